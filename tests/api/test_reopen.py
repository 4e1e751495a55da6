"""`analyse` of a finished run's folder."""

import shutil

import pandas as pd
import pytest

import sccperc
from sccperc.errors import UserError


@pytest.fixture(scope="module")
def copy(smoke_outputs, tmp_path_factory):
    return shutil.copytree(smoke_outputs, tmp_path_factory.mktemp("far") / "a copy")


@pytest.fixture(scope="module")
def result(copy):
    return sccperc.analyse(copy)


def test_a_copy_of_the_folder_alone_gives_every_row_of_the_run(copy, result):
    ours = result.to_frame()
    theirs = pd.read_csv(copy / "estimates.csv", keep_default_na=False, na_values=[""])
    for column in ("quantity", "lattice", "method", "scale", "partial"):
        assert ours[column].tolist() == theirs[column].tolist()
    for column in ("value", "error", "systematic"):
        assert ours[column].tolist() == pytest.approx(theirs[column].tolist(), rel=1e-6, nan_ok=True)


@pytest.mark.parametrize(
    ("quantity", "method"),
    [("d_h", "all_sizes"), ("p_c", "winding"), ("p_c", "duality"), ("R_one", "winding")],
)
def test_a_curve_fitted_again_gives_the_runs_row(result, quantity, method):
    frame = result.to_frame()
    (row,) = frame[
        (frame.quantity == quantity) & (frame.lattice == "manhattan") & (frame.method == method)
    ].itertuples()
    fit = sccperc.extrapolate(result.by_size(quantity, "manhattan", method))
    assert (fit.value, fit.error, fit.systematic) == pytest.approx((row.value, row.error, row.systematic))


def test_rows_of_by_size_csv_point_to_the_faithful_way(copy):
    rows = pd.read_csv(copy / "by_size.csv").query(
        "quantity == 'p_c' and lattice == 'manhattan' and method == 'winding'"
    )
    with pytest.warns(UserWarning, match=r"analyse\(FOLDER\)\.by_size\('p_c', 'manhattan', 'winding'\)"):
        sccperc.extrapolate(rows)


def test_other_fits_replace_only_those_that_they_name(copy):
    assert len(sccperc.analyse(copy, fits={"replicas": 40}).replicas("p_c", "manhattan")) == 40
    with pytest.raises(UserError, match=r"fits\.replica"):
        sccperc.analyse(copy, fits={"replica": 40})


def test_a_folder_that_is_no_run_gets_a_clear_error(copy, tmp_path):
    with pytest.raises(UserError, match="there is no folder"):
        sccperc.analyse(tmp_path / "nothing")
    for near in (copy.parent, copy / "sums"):
        with pytest.raises(UserError, match=r"is not the output folder of a finished run.*a copy\.$"):
            sccperc.analyse(near)
    with pytest.raises(UserError, match="analysed alone"):
        sccperc.analyse(copy, copy)

    broken = shutil.copytree(copy, tmp_path / "run", ignore=shutil.ignore_patterns("figures"))
    shutil.copy(broken / "sums/manhattan/arms-L8.parquet", broken / "sums/manhattan/arms-L16.parquet")
    with pytest.raises(UserError, match=r"arms-L16\.parquet is damaged, or has been replaced"):
        sccperc.analyse(broken)
    (broken / "sums/manhattan/arms-L16.parquet").unlink()
    with pytest.raises(UserError, match=r"arms-L16\.parquet is missing.*run snakemake again"):
        sccperc.analyse(broken)
    (broken / "sccperc-manifest.json").write_text("{")
    with pytest.raises(UserError, match=r"manifest\.json is missing or damaged"):
        sccperc.analyse(broken)
    shutil.rmtree(broken / "sums")
    with pytest.raises(UserError, match="has no sums/"):
        sccperc.analyse(broken)
