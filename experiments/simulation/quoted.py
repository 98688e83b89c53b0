"""The numbers that the README and the manual quote from the committed simulations."""


def numbers() -> dict[str, str]:
    return {}
