"""The three data sets: where each is published, what is read of it, and its fingerprints."""

from functools import partial

from experiments.datasets.dataset import BadFile, Dataset, File, Values
from experiments.datasets.tabular import read_columns, read_matrix

_ARCENE_WIDTH = 10_000

_BEAN_MEASURES = {
    "Area": "22070682cba2b474",
    "Perimeter": "1e9b93e9bd68c545",
    "MajorAxisLength": "eadcefb33193feb3",
    "MinorAxisLength": "cfd48a0c108c8952",
    "AspectRation": "3654f6ee7013a85a",
    "Eccentricity": "5d5ad3b72396af6b",
    "ConvexArea": "ebeec058e8266a3d",
    "EquivDiameter": "bd2387e6f36e5ec4",
    "Extent": "d1b317c10ac8c937",
    "Solidity": "ba8beb0448f66da5",
    "roundness": "d747f3bdefbcba04",
    "Compactness": "a7d1d527f022433b",
    "ShapeFactor1": "e8d15630bca0ad10",
    "ShapeFactor2": "9a969ea7f2cb6045",
    "ShapeFactor3": "c44aa6389d43c10c",
    "ShapeFactor4": "8ff21349b429811b",
}
_BEAN_CLASS = {"Class": "432a61988c535515"}

_COMPAS_NUMBERS = {
    "age": "94d2cb5d5ec86cb3",
    "juv_fel_count": "7253e64636065433",
    "juv_misd_count": "3b209adaba63a818",
    "juv_other_count": "d7c7215f9dcef556",
    "priors_count": "2221afe4bfeb0ace",
    "decile_score": "c4ce0c4759aa7bd8",
    "v_decile_score": "4b277595a76730c9",
    "two_year_recid": "749a95538d0e2558",
}
_COMPAS_WORDS = {
    "sex": "3ba86323ccdaaee3",
    "age_cat": "dfa48e71446408a3",
    "race": "ae729424320670e9",
    "c_charge_degree": "b6378108269b5c7b",
}


def _read_arcene(name: str, width: int, text: str) -> Values:
    matrix = read_matrix(text)
    if matrix.shape[1] != width:
        raise BadFile(f"its rows have {matrix.shape[1]:,} numbers, and should have {width:,}")
    return {name: matrix if width > 1 else matrix[:, 0]}


ARCENE = Dataset(
    title="Arcene",
    folder="arcene",
    url="https://archive.ics.uci.edu/static/public/167/arcene.zip",
    rows=100,
    files=(
        File(
            ("arcene_train.data",),
            "ARCENE/arcene_train.data",
            partial(_read_arcene, "features", _ARCENE_WIDTH),
            {"features": "9c4331c4511e9845"},
        ),
        File(
            ("arcene_train.labels",),
            "ARCENE/arcene_train.labels",
            partial(_read_arcene, "labels", 1),
            {"labels": "b28a4a2ba7f5e177"},
        ),
    ),
)

DRY_BEAN = Dataset(
    title="Dry Bean",
    folder="dry_bean",
    url="https://archive.ics.uci.edu/static/public/602/dry+bean+dataset.zip",
    rows=13_611,
    files=(
        File(
            ("Dry_Bean_Dataset.arff", "Dry_Bean_Dataset.csv", "Dry_Bean.csv"),
            "DryBeanDataset/Dry_Bean_Dataset.arff",
            partial(
                read_columns,
                numbers=list(_BEAN_MEASURES),
                words=list(_BEAN_CLASS),
                aliases={"AspectRatio": "AspectRation"},  # Users correct the publisher's spelling.
            ),
            _BEAN_MEASURES | _BEAN_CLASS,
        ),
    ),
)

# Only these columns are read. Others name real people, or give the label away.
COMPAS = Dataset(
    title="COMPAS",
    folder="compas",
    url="https://raw.githubusercontent.com/propublica/compas-analysis/master/"
    "compas-scores-two-years.csv",
    rows=7_214,
    files=(
        File(
            ("compas-scores-two-years.csv",),
            None,
            partial(
                read_columns, numbers=list(_COMPAS_NUMBERS), words=list(_COMPAS_WORDS), aliases={}
            ),
            _COMPAS_NUMBERS | _COMPAS_WORDS,
        ),
    ),
)
