"""The open analysis: curves, replicas, `sccperc.extrapolate`, and the files that hold them."""

import numpy as np
import pandas as pd
import pytest

import sccperc
from sccperc.report.replicas import read_curves

L = np.array([8, 12, 16, 24, 32, 48])
TABLE = pd.DataFrame({"L": L, "S": 0.5 * L**1.8 * (1 + 0.3 / L), "S_error": 1e-4 * L**1.8})


def moments(sample):
    largest = float(np.bincount(sample.labels).max())
    return {"S2": largest**2, "S4": largest**4, "share": len(sample.tails) / sample.n_sites}


@pytest.fixture(scope="module")
def result():
    data = [
        sccperc.simulate("manhattan", name, sizes=[4, 8, 16, 32], samples=1)
        for name in ("thresholds", "clusters")
    ]
    data.append(sccperc.simulate("manhattan", "winding", sizes=[6, 8, 10], samples=1))
    data.append(sccperc.simulate("manhattan", moments, sizes=[4, 8, 16], samples=500))
    return sccperc.analyse(data, fits={"replicas": 200})


@pytest.fixture(scope="module")
def rows(result):
    frame = result.to_frame().set_index(["quantity", "method"])
    return frame.assign(total=np.hypot(frame.error, frame.systematic))


def test_a_lone_lattice_has_one_row_for_each_key(rows):
    assert rows.index.is_unique
    assert set(rows.lattice) == {"manhattan"}


def test_the_identities_hold_for_every_method_and_replica(result, rows):
    for method in ("at_p_c", "all_sizes", "winding", "best"):
        some, one, both = (result.replicas(f"R_{kind}", method=method) for kind in ("any", "one", "both"))
        assert some + both == pytest.approx(2 * one, abs=1e-12)
        assert rows.value["R_any", method] + rows.value["R_both", method] == pytest.approx(
            2 * rows.value["R_one", method], abs=1e-12
        )
    d_f = rows.value["d_f", "best"]
    found = [rows.value[name, "best"] for name in ("beta", "gamma", "tau")]
    assert found == pytest.approx([4 / 3 * (2 - d_f), 4 / 3 * (2 * d_f - 2), 1 + 2 / d_f], abs=1e-12)
    assert abs(rows.value["tau", "histogram"] - found[2]) < 4 * rows.total["tau", "histogram"]


def test_no_systematic_error_is_zero(rows):
    assert rows.systematic[~rows.index.get_level_values("method").str.startswith("mean_")].min() > 0


@pytest.mark.parametrize(
    ("quantity", "line"), [("d_f", "from_beta"), ("R_one", "at_p_c"), ("p_c", "cell_one")]
)
def test_the_papers_line_covers_the_full_fit_which_a_user_can_repeat(result, rows, quantity, line):
    full, straight = rows.loc[quantity, "all_sizes"], rows.loc[quantity, line]
    assert straight.total >= np.hypot(straight.value - full.value, full.total) * (1 - 1e-9)
    again = sccperc.extrapolate(result.by_size(quantity, method=line))
    assert (again.value, again.total_error) == pytest.approx((full.value, full.total))
    assert result.replicas(quantity, method="all_sizes").std(ddof=1) == pytest.approx(full.error)


def test_the_keys_under_fits_move_the_papers_line_and_not_the_best_value():
    data = sccperc.simulate("random_diode", "clusters", sizes=[4, 8, 16, 32], samples=1)
    few, many = (
        sccperc.analyse(data, fits={"replicas": 50, "points": points, "smallest_size": 1})
        .to_frame()
        .set_index(["quantity", "method"])
        for points in (3, 4)
    )
    assert few.value["d_f", "from_beta"] != many.value["d_f", "from_beta"]
    assert few.loc["d_f", "best"].equals(many.loc["d_f", "best"])


def test_a_binder_ratio_is_taken_replica_by_replica(result):
    fourth, second = result.by_size("S4"), result.by_size("S2")
    binder = fourth / second**2
    assert binder.replicas == pytest.approx(fourth.replicas / second.replicas**2)
    assert np.all(binder.errors / binder.values < fourth.errors / fourth.values)
    assert np.sqrt(np.diag(binder.covariance)) == pytest.approx(binder.errors)
    assert np.log(1 - 2 * -binder).values == pytest.approx(np.log(1 + 2 * binder.values))
    assert (second / second.sizes**2).values == pytest.approx(second.values / [16, 64, 256])
    assert (second * result.by_size("nu")).sizes.tolist() == [4, 8, 16]
    fit = sccperc.extrapolate(binder)
    assert 1 < fit.value < 1.5
    assert fit.total_error == pytest.approx(np.hypot(fit.error, fit.systematic))
    assert list(binder.to_frame()) == ["L", "value", "error"]
    assert sccperc.extrapolate(binder.to_frame()).value == pytest.approx(fit.value, abs=fit.total_error)


def test_an_observable_gets_a_limit_unless_it_grows(result, rows):
    # There are two bonds to a site, and the samples are reweighted to p_c.
    assert (
        abs(rows.value["share", "limit"] - 2 * rows.value["p_c", "best"])
        < 4 * rows.total["share", "limit"]
        < 0.2
    )
    assert ("S2", "limit") not in rows.index
    assert "S2 has no limit, since it keeps moving with L." in result.notes


def test_an_observable_may_be_huge_or_fall_slowly():
    def observe(sample):
        noise = 1 + 0.01 * np.sin(sample.labels.sum())
        return {"huge": 1e200 * noise, "slow": sample.n_sites**-0.2 * noise}

    data = sccperc.simulate("random_diode", observe, sizes=[4, 8, 16, 32], samples=256)
    rows = sccperc.analyse(data, fits={"replicas": 50}).to_frame().set_index(["quantity", "method"])
    assert rows.value["huge", "limit"] == pytest.approx(1e200, rel=0.02)
    assert rows.value["slow", "power"] == pytest.approx(-0.4, abs=0.02)
    if ("slow", "limit") in rows.index:
        limit = rows.loc["slow", "limit"]
        assert abs(limit.value) < 3 * np.hypot(limit.error, limit.systematic)


def test_anyones_table_gives_its_power_in_any_order_and_as_text():
    fit = sccperc.extrapolate(TABLE, y="S", error="S_error", size="L", kind="power")
    assert abs(fit.value - 1.8) < 2 * fit.total_error < 0.02
    untidy = pd.concat([TABLE[::-1], pd.DataFrame({"L": [64]})]).astype({"S": "string"})
    assert sccperc.extrapolate(untidy, y="S", kind="power").value == pytest.approx(fit.value)
    assert sccperc.extrapolate(TABLE.assign(S=-TABLE.S), y="S", kind="power").value == pytest.approx(
        fit.value
    )
    assert len(fit.plot().axes) == 2


def test_a_plain_fit_is_the_one_asked_for_and_a_row_of_the_stability_table():
    table = {"L": L, "value": 0.7 + 1 / L + 1e-4 * (-1) ** np.arange(6), "error": 1e-5 * L}
    plain = sccperc.extrapolate(table, smallest=12, terms=2, w=1)
    found, covariance = np.polyfit(1 / L[1:], table["value"][1:], 2, w=1e5 / L[1:], cov="unscaled")
    assert (plain.value, plain.error, plain.systematic) == pytest.approx(
        (found[2], covariance[2, 2] ** 0.5, 0)
    )
    stability = sccperc.extrapolate(table).stability
    assert list(stability) == ["smallest", "terms", "value", "error", "chi2", "dof"]
    row = stability.set_index(["smallest", "terms"]).loc[16, 1]
    again = sccperc.extrapolate(table, smallest=16, terms=1)
    assert (again.value, again.error, again.chi2, again.dof) == pytest.approx(tuple(row))


@pytest.mark.parametrize(
    ("data", "options", "words"),
    [
        ([], {}, "nothing to fit"),
        (3, {}, "Give a pandas DataFrame"),
        (TABLE, {}, "no such column"),
        (TABLE.drop(columns="S_error"), {"y": "S", "error": "S_error"}, "no such column"),
        (TABLE.rename(columns={"S_error": "S err"}), {"y": "S"}, "Pass error='S err'"),
        (TABLE.rename(columns={"S_error": "dS"}), {"y": "S"}, "Pass error='dS'"),
        (TABLE.assign(S_error=-1), {"y": "S"}, "positive numbers"),
        (pd.concat([TABLE, TABLE]), {"y": "S"}, "one row for each L"),
        (TABLE[:2], {"y": "S", "kind": "power"}, "too few sizes"),
        (TABLE, {"y": "S", "smallest": 48}, "too few sizes"),
        (TABLE, {"y": "S", "terms": 6}, "Lower terms"),
        (TABLE, {"y": "S", "kind": "slope"}, "limit, power"),
        (TABLE, {"y": "S", "w": -1}, "positive"),
        (TABLE.assign(S=L - 20), {"y": "S", "kind": "power"}, "change sign"),
    ],
)
def test_bad_input_is_refused_with_its_cause(data, options, words):
    with pytest.raises(ValueError, match=words):
        sccperc.extrapolate(data, **options)


def test_a_table_may_come_in_any_usual_shape_and_scale():
    fit = sccperc.extrapolate(TABLE, y="S", kind="power")
    for table in (TABLE.set_index("L"), TABLE.to_dict("records"), TABLE.to_records(index=False)):
        assert sccperc.extrapolate(table, y="S", kind="power") == fit
    assert sccperc.extrapolate(TABLE.to_numpy(), size=0, y=1, error=2, kind="power") == fit
    usual, tiny = (
        sccperc.extrapolate({"L": L, "value": s * (1 + 1 / L), "error": s * 1e-4}) for s in (1, 1e-14)
    )
    assert (1e14 * tiny.value, 1e14 * tiny.total_error) == pytest.approx((usual.value, usual.total_error))


def test_a_curve_keeps_its_form_under_a_change_of_scale(result):
    largest = result.by_size("d_f", method="all_sizes")
    assert sccperc.extrapolate(2 * largest).value == pytest.approx(sccperc.extrapolate(largest).value)
    assert sccperc.extrapolate(np.log(largest)).flag == "does not settle"
    assert (pd.Series(largest.sizes) * largest).values == pytest.approx(largest.sizes * largest.values)
    with pytest.raises(ValueError, match=r"np\.mean does not act"):
        np.mean(largest)


def test_a_choice_of_curves_must_be_named(result):
    with pytest.raises(ValueError, match="name one of all_sizes, at_p_c, winding, best"):
        result.by_size("R_one")
    with pytest.raises(ValueError, match="manhattan"):
        result.by_size("nu", lattice="ice")


def test_the_files_hold_every_point_and_replica(result, rows, tmp_path):
    page = result.report(tmp_path).read_text()
    by_size, stability = (pd.read_csv(tmp_path / f"{name}.csv") for name in ("by_size", "stability"))
    assert ",".join(by_size) == "quantity,lattice,method,L,value,error"
    assert ",".join(stability) == "quantity,lattice,method,smallest,terms,value,error,chi2,dof"
    replicas = pd.read_parquet(tmp_path / "replicas.parquet")
    scatter = replicas.groupby(["quantity", "lattice", "method", "L"], dropna=False, sort=False).value.std()
    is_point = scatter.index.get_level_values("L").notna()
    assert scatter[is_point].to_numpy() == pytest.approx(by_size.error)
    assert scatter[~is_point].to_numpy() == pytest.approx(rows.error.to_numpy())
    kept = read_curves(tmp_path / "replicas.parquet")
    for (quantity, lattice, method), curve in kept.items():
        made = result.by_size(quantity, lattice, method)._curve
        np.testing.assert_equal(vars(curve) | {"kind": made.kind}, vars(made))
    assert sum(len(curve.sizes) for curve in kept.values()) == len(by_size)
    shown = stability.query("quantity == 'd_f' and method == 'best'")
    assert shown.value.tolist() == pytest.approx(
        sccperc.extrapolate(result.by_size("d_f", method="best")).stability.value
    )
    assert all(f"{row.chi2:.1f}/{row.dof}" in page for row in shown.itertuples())
