"""The numbers that the README and the manual quote from the committed ADHD study."""

from experiments.adhd import paper
from experiments.adhd.cohort import RANDOM_DRAWS, SPLIT_BY_SITE
from experiments.adhd.results import load_results
from experiments.adhd.tables import networks
from experiments.harness.formats import select
from scehg.cohort.atlas import aal_regions


def numbers() -> dict[str, str]:
    results = load_results()
    printed = select(results.fits, standardized=False)
    draws, split = select(printed, subset=RANDOM_DRAWS), select(printed, subset=SPLIT_BY_SITE)
    is_large = draws.adhd_in_2 + draws.controls_in_2 >= sum(paper.SUBSET) / 10
    regions = select(printed, atlas="regions").iloc[0]
    edges = select(networks(results), subset=RANDOM_DRAWS)
    males = results.cohort.drop_duplicates(["site", "adhd"]).groupby("adhd").males.sum()
    wide = select(results.search, subset=RANDOM_DRAWS)
    absent = paper.table6().absent_in_1
    quoted = {
        "males": f"{males[True]} and {males[False]}",
        "lobes": aal_regions().lobe.nunique(),
        "paper.subjects": sum(paper.SUBSET),
        "paper.cases": paper.SUBSET[0],
        "paper.controls": paper.SUBSET[1],
        "paper.cohort": "{} with ADHD and {}".format(*paper.COHORT),
        "paper.arand": paper.ARAND,
        "paper.edges": len(absent),
        "paper.absent": f"{absent.min():.1%} to {absent.max():.0%}",
        "draws": draws.draw.nunique(),
        "fits": len(draws),
        "diagnosis": f"{draws.arand.mean():.3f}",
        "large": is_large.sum(),
        "site": f"{draws.site_arand[is_large].mean():.2f}",
        "split": f"{split.arand.min():.2f} to {split.arand.max():.2f}",
        "split.cases": split.adhd_at_quiet_site.iloc[0],
        "split.controls": split.controls_at_quiet_site.iloc[0],
        "split.site": f"{split.site_alone_arand.iloc[0]:.3f}",
        "wide": f"{wide.arand.max():.2f}",
        "wide.draws": wide.draw.nunique(),
        "lacked": f"{edges.n_lacked.mean():.1f}",
        "shared": f"{edges.n_shared.mean():.1f}",
        "by-chance": f"{edges.n_by_chance.mean():.1f}",
        "insula": edges.is_hub.sum(),
        "regions.diagnosis": f"{regions.arand:z.2f}",
        "regions.site": f"{regions.site_arand:.2f}",
    }
    return {f"adhd.{name}": str(value) for name, value in quoted.items()}
