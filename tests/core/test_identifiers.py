from hypothesis import given, settings
from hypothesis import strategies as st

from scehg.core.identifiers import SubjectMatcher


@settings(derandomize=True, max_examples=50)
@given(st.sets(st.integers(1, 2000), min_size=1), st.sampled_from(["{}", "{}.0", "sub-{:06}", "SUB_{:02}"]))
def test_another_spelling_finds_the_subject_with_that_number_and_no_other(numbers, spelling):
    numbers = sorted(numbers | {11, 101, 1001, 110})  # These differ only in their inner and last zeros.
    subjects = [f"sub-{number:04}" for number in numbers]
    assert SubjectMatcher(subjects).match(list(map(spelling.format, numbers))) == [[s] for s in subjects]
