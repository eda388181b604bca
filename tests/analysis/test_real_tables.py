"""Tests of analyses of runs with gaps, replicates or noise, or that break an assumption."""

import dataclasses
import pickle

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats

import lhsx

CUBE = {"a": (0, 1), "b": (0, 1), "c": (0, 1)}
S = lhsx.sample(100, CUBE, rng=1)
Y = S["a"] + 2 * S["b"]
NOISE = np.random.default_rng(0).standard_normal(400)


class TestGaps:
    SPARSE = np.where(NOISE[:100] > 0.5, np.nan, S["c"] ** 2 + S["a"])

    def test_each_output_is_analysed_as_if_it_were_alone(self):
        outputs = {"sparse": self.SPARSE, "whole": Y}
        summary = lhsx.summarize(S, outputs, quantiles=[0.9])
        counts = [np.isfinite(self.SPARSE).sum(), 100]
        assert (pickle.loads(pickle.dumps(summary)).n_finished.tolist(), summary.n_failed) == (
            counts,
            0,
        )
        assert f"sparse, from the {counts[0]} runs that have it" in str(summary)
        for k, y in enumerate(outputs.values()):
            assert_allclose(summary._output_tables[k], lhsx.summarize(S, y, quantiles=[0.9])._table)
            for method in ("prcc", "total"):
                both, alone = (lhsx.sensitivity(S, one, method=method) for one in (outputs, y))
                assert_allclose(both.coefficients[:, k], alone.coefficients, atol=1e-9)
                assert both.n_finished[k] == alone.n_finished == counts[k]

    def test_an_output_that_exists_only_in_a_region_is_not_extended_beyond_it(self):
        time = np.where(S["a"] > 0.5, S["a"], np.nan)
        with pytest.warns(lhsx.BiasWarning, match="a value of time depends on a"):
            summary = lhsx.summarize(S, {"y": Y, "time": time})
        assert summary.mean == pytest.approx([1.5, 0.75], abs=0.002)

    @pytest.mark.parametrize("analysis", [lhsx.summarize, lhsx.sensitivity])
    def test_an_output_with_too_few_runs_is_left_out(self, analysis):
        with pytest.warns(UserWarning, match="never was left out"):
            assert analysis(S, {"never": Y * np.nan, "y": Y}).output_names == ("y",)

    @pytest.mark.filterwarnings("ignore::lhsx.BiasWarning")
    @pytest.mark.parametrize("method", ["variance", "total", "src"])
    def test_an_output_of_one_label(self, method):
        s = lhsx.sample(100, {"a": (0, 1), "b": stats.bernoulli(0.5)}, rng=1)
        outputs = {"all": s["a"] + s["b"], "some": np.where(s["b"], s["a"], np.nan)}
        result = lhsx.sensitivity(s, outputs, method=method)
        assert_allclose(result.coefficients[:, 1], [1, 0], atol=0.01)

    def test_failed_runs_are_not_an_output_s_own_gaps(self):
        y = np.where(S["a"] > 0.8, np.nan, Y)
        with pytest.warns(lhsx.BiasWarning, match="which runs failed") as caught:
            summary = lhsx.summarize(S, np.c_[y, np.where(S["a"] == S["a"].min(), np.nan, y)])
        assert (len(caught), summary.method) == (1, ("surrogate",) * 2)

    def test_records_are_matched_by_their_identifiers(self):
        inputs = S.to_pandas().assign(run_id=[f"r{i}" for i in range(100)])
        records = [{"run_id": f"r{i}", "y": Y[i]} for i in reversed(range(100))]
        assert lhsx.sensitivity(inputs, records, method="src").r_squared == pytest.approx([1])

    def test_outputs_as_records(self):
        record = dataclasses.make_dataclass("Record", ["y", "more", "status"])
        by_column = record(Y, {"level": np.c_[Y, -Y]}, ["ok"] * 100)
        by_row = [record(y, {"level": [y, -y]}, "ok") for y in Y]
        for outputs in (by_column, by_row):
            summary = lhsx.summarize(S, outputs, method="plain")
            assert summary.output_names == ("y", "more.level[0]", "more.level[1]")
            assert_allclose(summary.mean, Y.mean() * np.array([1, 1, -1]))
        frame = pd.DataFrame({"y": Y, "status": "ok"})
        assert lhsx.summarize(None, frame).notes == ("the text in status was not analysed",)

    def test_estimate_takes_records_too(self):
        def model(x):
            return {"sum": x.sum(axis=1), "both": x, "status": "ok"}

        result = lhsx.estimate(model, 100, [(0, 1), (0, 3)], rng=1)
        assert result.output_names == ("sum", "both[0]", "both[1]")
        assert_allclose(result.mean, [2, 0.5, 1.5], atol=0.01)
        assert lhsx.estimate(
            lambda x: pd.DataFrame(x, columns=["u"]), 9, [(0, 1)]
        ).output_names == ("u",)
        twins = lhsx.estimate(lambda x: pd.DataFrame(x, columns=["v", "v"]), 9, [(0, 1), (0, 3)])
        assert twins.output_names == ("y0", "y1")
        with pytest.raises(lhsx.ModelError, match="too large to sum"):
            lhsx.estimate(lambda x: 1e308 * x, 100, [(0, 1)])


class TestReplicates:
    ROWS = np.random.default_rng(1).permutation(np.arange(100).repeat(4))

    def test_equal_runs_count_once(self):
        rough = Y + np.sin(300 * S["c"])
        rows = np.r_[0:100, self.ROWS[:150]]
        once = lhsx.summarize(S.values, rough, CUBE, quantiles=[0.9])
        again = lhsx.summarize(S.values[rows], rough[rows], CUBE, quantiles=[0.9])
        assert_array_equal(again._table, once._table)
        assert (again.q_squared, again.n_finished) == (once.q_squared, 250)
        assert "replicates of 100 distinct rows" in again.notes[0]
        intervals = (
            lhsx.sensitivity(S.values[one], rough[one]).interval for one in (rows, rows[:100])
        )
        assert_array_equal(*intervals)

    def test_noise_is_measured_and_belongs_to_no_input(self):
        # The inputs give a variance of 5 / 12, and so does the noise.
        x, y = S.values[self.ROWS], Y[self.ROWS] + (5 / 12) ** 0.5 * NOISE
        summary = lhsx.summarize(x, y, CUBE, quantiles=[0.9])
        assert float(summary.notes[0].partition("that ")[2].partition("%")[0]) == pytest.approx(
            50, abs=6
        )
        assert summary.sd == pytest.approx((10 / 12) ** 0.5, rel=0.05)
        assert summary.quantiles[0] == pytest.approx(1.5 + 1.28 * (10 / 12) ** 0.5, abs=0.1)
        total = lhsx.sensitivity(x, y, marginals=CUBE, method="total")
        assert total.coefficients == pytest.approx([0.1, 0.4, 0], abs=0.06)
        assert not any("poor" in note for note in (*summary.notes, *total.notes))

    def test_a_column_that_numbers_the_replicates_is_no_input(self):
        table = S.to_pandas().iloc[np.arange(300) % 100].assign(rep=np.arange(300) // 100)
        result = lhsx.sensitivity(table, NOISE[:300])
        assert (result.names, "replicates of 100" in result.notes[1]) == (("a", "b", "c"), True)

    def test_counts_that_depend_on_the_inputs_are_weights_unless_marginals_say_otherwise(self):
        rows = np.arange(100).repeat(np.where(S["a"] > 0.7, 10, 1))
        weighted = lhsx.summarize(S.values[rows], Y[rows])
        assert (weighted.mean, "weights" in weighted.notes[0]) == (
            pytest.approx(Y[rows].mean()),
            True,
        )
        assert lhsx.summarize(S.values[rows], Y[rows], CUBE).mean == pytest.approx(1.5, abs=1e-3)

    def test_the_interval_may_have_any_sign_that_a_run_has(self):
        rows = np.arange(60) % 3
        y = np.abs(NOISE[:3])[rows] / 10 + np.where(np.arange(60) < 30, 1, -1)
        assert lhsx.summarize(S.values[rows], y).interval[0] < 0

    def test_discrete_rows_that_coincide_by_chance_are_no_replicates(self):
        marginals = [stats.bernoulli(0.2), stats.poisson(2), lhsx.distributions.integer(1, 3)]
        x = lhsx.sample(300, marginals, rng=1).values
        for declared in (marginals, None):
            summary = lhsx.summarize(x, x.sum(axis=1), declared, method="plain")
            assert (summary.mean, summary.notes) == (pytest.approx(x.sum(axis=1).mean()), ())
        assert lhsx.summarize(np.ones((400, 2)), NOISE).standard_error == pytest.approx(
            0.05, rel=0.1
        )


class TestAssumptions:
    @pytest.mark.parametrize("order", [1, -1])
    @pytest.mark.parametrize(
        ("options", "mean"),
        [({"corr": 0.6}, 0.3), ({"given": lambda x: x["a"] + x["b"] < 1}, 1 / 12)],
    )
    def test_a_sample_keeps_its_dependence_beside_its_own_marginals(self, options, mean, order):
        s = lhsx.sample(60, {"a": (0, 1), "b": (0, 1)}, rng=1, **options)
        summary = lhsx.summarize(s, s["a"] * s["b"], dict([("a", (0, 1)), ("b", (0, 1))][::order]))
        assert (summary.method, summary.mean) == ("surrogate", pytest.approx(mean, rel=0.01))

    @pytest.mark.parametrize("later", [0.8, 0.3, 0.49])
    def test_a_constraint_that_has_changed_is_noticed(self, later):
        limit = 0.5
        s = lhsx.sample(60, CUBE, given=lambda x: x["a"] > limit, rng=1)
        limit = later
        for marginals in (None, CUBE):
            with pytest.warns(lhsx.BiasWarning, match="given has changed since"):
                assert lhsx.summarize(s, s["a"], marginals).mean == pytest.approx(0.75, abs=0.005)
        with pytest.warns(lhsx.BiasWarning, match="given has changed since"):
            lhsx.sensitivity(s, s["a"], method="variance")
        with pytest.warns(lhsx.BiasWarning, match="given has changed since"):
            lhsx.extend(s, 120)

    def test_a_ring_is_not_taken_as_independent(self):
        angle = 2 * np.pi * lhsx.lhs(200, 1, rng=1)[:, 0]
        x = np.c_[np.cos(angle), np.sin(angle)]
        result = lhsx.sensitivity(x, x[:, 0] ** 2, method="variance")
        assert (result.coefficients > 0.9).all()
        assert "the inputs are dependent" in " ".join(result.notes)
        assert "otherwise dependent, such as x0 and x1" in lhsx.sensitivity(x, angle).notes[0]
        with pytest.warns(lhsx.BiasWarning, match="x0 and x1 depend on each other; pass a Joint"):
            summary = lhsx.summarize(x, x.prod(axis=1) ** 2, [stats.arcsine(-1, 2)] * 2)
        assert summary.mean == pytest.approx(1 / 8, abs=0.002)

    def test_dependence_beside_a_target_is_noticed(self):
        x = lhsx.sample(200, CUBE, corr={("a", "b"): 0.5}, rng=1).values.copy()
        x[:, 2] = np.abs(2 * x[:, 0] - 1)
        with pytest.warns(lhsx.BiasWarning, match="a and c depend on each other"):
            lhsx.summarize(x, x[:, 0], lhsx.Joint(CUBE, corr={("a", "b"): 0.5}))

    def test_rows_with_another_spread_or_outside_given_are_noticed(self):
        x = 1.45 * lhsx.sample(200, [stats.norm()], rng=1).values
        with pytest.warns(lhsx.BiasWarning, match="too many values in its tails"):
            lhsx.summarize(x, x[:, 0] ** 2, [stats.norm()])
        kept = S["a"] < 0.87
        with pytest.warns(lhsx.BiasWarning, match="no row has 'a' in its highest 1"):
            lhsx.summarize(S.values[kept], Y[kept], CUBE)
        band = lhsx.Joint(CUBE, given=lambda x: np.abs(x["a"] - x["b"]) < 0.2)
        with pytest.warns(lhsx.BiasWarning, match="do not pass given"):
            lhsx.summarize(S.values, Y, band)

    @pytest.mark.parametrize(
        ("fails", "cause"),
        [
            (np.abs(S["b"] - 0.5) > 0.46, "b"),
            (np.abs(S["c"] - 0.5) < 0.05, "c"),
            ((S["a"] - 0.5) * (S["c"] - 0.5) > 0.08, "a and c"),
        ],
    )
    def test_failures_in_any_pattern(self, fails, cause):
        with pytest.warns(lhsx.BiasWarning, match=f"which runs failed depends on {cause},"):
            lhsx.summarize(S, np.where(fails, np.nan, Y), method="plain")


class TestWhatIsReported:
    def test_an_idle_input_beside_correlated_ones(self):
        p_values = []
        for seed in range(8):
            s = lhsx.sample(60, CUBE, corr={("a", "b"): 0.8}, rng=seed)
            result = lhsx.sensitivity(s, s["a"] + s["b"], method="variance")
            p_values.append(result.p_values[2])
            assert result.interval[0][2] == 0
            assert result.p_values[:2].max() < 1e-6
        assert min(p_values) > 0.01
        assert "R^2" not in str(result)
        assert f"The shares overlap, and add up to {result.coefficients.sum():.2f}" in str(result)

    def test_noise_is_unexplained_and_no_interaction(self):
        first, total = (
            lhsx.sensitivity(S, Y + 0.2 * NOISE[:100], method=one) for one in ("variance", "total")
        )
        assert_allclose(total.coefficients, first.coefficients, atol=0.01)
        assert ("% is unexplained" in str(first), "interactions" in str(first)) == (True, False)
        product = lhsx.sensitivity(S, (S["a"] - 0.5) * (S["b"] - 0.5), method="variance")
        assert "most of the rest is interactions" in str(product)

    @pytest.mark.parametrize("sd", [0.1, 0.5, 0.8, 3])
    def test_plain_means_that_the_fit_was_not_used(self, sd):
        auto, plain = (
            lhsx.summarize(S, Y + sd * NOISE[:100], method=one) for one in ("auto", "plain")
        )
        assert (auto.method == "plain") == (auto.interval == plain.interval)
        assert ("corrected" in str(auto)) == (auto.sd != plain.sd)
