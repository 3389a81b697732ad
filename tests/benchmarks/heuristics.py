"""Each heuristic, as the edit that takes it out of the source: a file, a text and its stand-in.

Those of the suite "tests" also name where a test fails without them.
"""

_MULTISTART, _SEARCH, _STARTS = "search/_multistart.py", "search/_search.py", "search/_starts.py"
_LINKS, _TUNER, _PROCESSES = "links/_mobius_starts.py", "tuning/_tuner.py", "tuning/_processes.py"
_CONFORMAL, _JACKKNIFE = (
    f"inference/uncertainty/_{name}.py" for name in ("conformal", "jackknife")
)
_GEODESIC, _DEPENDENT = "links/test_geodesic.py", "models/test_dependent_rows.py"
_LIFTS, _ROUND, _LIFTED = "search/_lifts.py", "tuning/_all_round.py", "search/test_lifts.py"
_ROTATIONS, _AXES = "models/test_rotations.py", "links/test_eigenvector.py"
_RANGES, _READINGS = "tables/_angle_ranges.py", "tables/test_readings.py"

HEURISTICS = {
    "search": {
        "hops": (_MULTISTART, "_HOPS = 0.8", "_HOPS = 0"),
        "hops from lesser optima": (_MULTISTART, "k * (peak.hops + _FIRST_HOPS)", "k"),
        "more starts for each good optimum": (_MULTISTART, "self.patience * sum(", "0 * sum("),
        "more still with xs, or on the circle": (_MULTISTART, "patience=128", "patience=4"),
        "giving up slow climbs": (_MULTISTART, "_HORIZON = 6, 10.0", "_HORIZON = 6000, 10.0"),
        "charging large models more": (_MULTISTART, "1 + n * dim / 4000 + dim * dim / 3000", "1"),
        "corrections": ("solvers/_corrector.py", "min(3 + 2 * iterations, 12)", "1"),
        "inversions": (_LINKS, "(64, -64, 4, -8, 16, -32, 1, -16)", "(64, 1, 16, 4)"),
        "passing over like bases": (_STARTS, "_APART = 0.2", "_APART = 0"),
        "bases opposite the means": (_STARTS, "0.1, 2, 0.35)", "0.1, 2, 1)"),
    },
    "real_data": {
        "hops of rs1 alone": (_LINKS, "rng.random() < 0.65", "False"),
        "keeping up only the leaders": (_MULTISTART, "_LEADERS = 4", "_LEADERS = 4000"),
    },
    "idle_column": {"submodels": ("search/_submodels.py", "isinstance(form, Mobius)", "False")},
    "few_starts": {
        "preliminary vMF links": (_SEARCH, "self.links or plain.links()", "()"),
        "rs1 matched to b01": (_LINKS, "0.3, unit(matched)", "0, unit(matched)"),
        "choosing among bases": (_STARTS, "_LIKELY = 24, 6", "_LIKELY = 1, 1"),
    },
    "mixtures": {
        "guessed signs": (_STARTS, "self._guesses[number % len(self._guesses)]", "self.data"),
        "several guesses": (_STARTS, "(300, 12, 40, 5)", "(300,)"),
        "starts without far rows": (_STARTS, "12 * np.median", "1e9 * np.median"),
    },
    "many_rows": {
        "searching larger samples": (_SEARCH, "if adapts and (", "if False and ("),
        "ranking on more rows": (_SEARCH, "sample.n <= RANKING_ROWS else", "False else"),
    },
    "tuning": {
        "a searched link": (
            _TUNER,
            "            candidates.append(_central(",
            "            candidates[0] = (_central(",
        ),
        "a link with central poles": (
            _TUNER,
            "if start is None and priors.n_strengths and priors.has_poles:",
            "if False:",
        ),
        "a cost for searching the poles": (_TUNER, "poles / 2 * np.log(sample.n)", "0"),
        "trying the projected link": (
            "tuning/_all_round.py",
            "_STRAYS = 0.04, 5",
            "_STRAYS = 2, 5",
        ),
        "refusing means that stray": (_TUNER, "limit = 2 * misfit(reference)", "limit = np.inf"),
        "hyperpriors": ("tuning/_features.py", "_LENGTH = 2.5, 1.0", "_LENGTH = 25.0, 10.0"),
        "pooled variances of xe": ("tuning/_priors.py", "k < pooled", "False"),
        "a rounder covariance": ("tuning/_marginal.py", "_ROUND = 3", "_ROUND = 1e-6"),
        "a cost for smoother kernels": (_PROCESSES, "(0.0, 4.0, 6.0)", "(0.0, 0.0, 0.0)"),
        "linearising again": (_TUNER, ".model.moved(lengths.found.residuals)", ".model"),
        "dropping idle processes": (_PROCESSES, "sorted(kept[first:],", "sorted([],"),
        "dropping idle functions": (_PROCESSES, "_LEAST_EDF = 0.01", "_LEAST_EDF = 0"),
        "a barrier that grows with edf": ("tuning/_priors.py", "1 + edf", "1"),
        "giving up a link after its sketch": (_TUNER, "_FAR_BEHIND = 30", "_FAR_BEHIND = np.inf"),
        "no more orders after a better": (_PROCESSES, "trials[-1].cost < trials[0].cost", "False"),
        "slack for supple smooths": (_PROCESSES, "_SUPPLE = 1e-3, 7", "_SUPPLE = 1e-3, np.inf"),
        "drawing knots once": ("tuning/_mixed.py", "())) < count:", "())) < np.inf:"),
        "few steps in large variances": ("tuning/_variances.py", "(basis.size / 250) ** 2", "0"),
        "a looser tolerance": ("search/_routes.py", "_PENALISED = 1e-4", "_PENALISED = 1e-9"),
        "a shorter search": (_SEARCH, "PENALISED if self.spec.is_penalised", "PENALISED if False"),
    },
    "inference": {
        "the jackknife and folds": (
            "inference/_sample_size.py",
            "AMPLE = 20, 60",
            "AMPLE = 0.01, 0.03",
        ),
        "fresh folds": (_CONFORMAL, "small_sample_share(fit)):", "0):"),
        "pooling them with residuals": (_CONFORMAL, "_FRESH = 0.5", "_FRESH = 1.0"),
        "leverages": (_CONFORMAL, "1 - leverages", "1 + 0 * leverages"),
        "rounder prediction regions": (_CONFORMAL, "of_mean, 1 /", "of_mean, 0 /"),
        "rounder confidence regions": (_JACKKNIFE, "share * 0.5 /", "0 /"),
        "the bias of kappa": (
            "inference/uncertainty/_base.py",
            "self.fit.kappa_correction",
            "1",
        ),
    },
    "tests": {
        "standard position": (
            _SEARCH,
            "and has_standard_position(self.spec)",
            "and False",
            "search/test_search.py",
        ),
        "ties go to regular optima": (
            "search/_optima.py",
            "_HANDICAP.get(fit.status, 0)",
            "0",
            "search/test_search.py",
        ),
        "no end below a submodel": (
            "search/_optima.py",
            "fit.loglik > floor - SAME",
            "True",
            "search/test_search.py",
        ),
        "repeated covariates": (_MULTISTART, "GOOD * repeats", "GOOD", "search/test_search.py"),
        "listing poor optima": (
            _MULTISTART,
            "_SURVEY = 48",
            "_SURVEY = 0",
            "search/test_search.py",
        ),
        "finishing a slow leader": (
            _SEARCH,
            "while tally.best.status is Status.ITERATION_LIMIT",
            "while False",
            "search/test_search.py",
        ),
        "keeping a given start": (
            _SEARCH,
            "for start in higher:",
            "for start in ():",
            "search/test_search.py",
        ),
        "passing over collapsed scales": (
            "search/_optima.py",
            "FAILED and not fit.has_collapsed",
            "FAILED",
            "search/test_search.py",
        ),
        "rare rows first": (
            "search/_subsamples.py",
            "if not is_rare.any():",
            "if True:",
            "models/test_fitting.py",
        ),
        "small starts for a user's link": ("links/_base.py", "*= size", "*= 1", _GEODESIC),
        "a user's point among the responses": ("links/_base.py", "() < 0.8", "() < 0", _GEODESIC),
        "a scan of speeds": ("links/_geodesic.py", "if index % 3 != 1:", "if True:", _GEODESIC),
        "a prior on speeds": ("tuning/_priors.py", ", *self._on_speeds()", "", _GEODESIC),
        "the split test": ("inference/tests/_anova.py", "may_wind(fit, k)", "False", _GEODESIC),
        "adjusting strengths": (
            _TUNER,
            "Laplace(*few, fitted.data).better_prior()",
            "spec.prior",
            "priors",
        ),
        "the rank of an effect": (
            "tuning/_laplace.py",
            "[: each.rank]",
            "",
            "priors/test_reach.py",
        ),
        "interactions outside a null fit": (
            "inference/tests/_refitted.py",
            'each.block == "xe"]',
            "False]",
            "terms/test_invariance.py",
        ),
        "a least precision": ("priors/_links.py", "_PRECISION = 0.25", "_PRECISION = 0", "io"),
        "held memberships": (_TUNER, "if spec.mixing.robust:\n", "if False:\n", "priors"),
        "the determinant in the slopes of kappa": (
            "tuning/_priors.py",
            "on_slopes or self.on_slopes",
            "self.on_slopes",
            "links/test_projected.py",
        ),
        "rounder errors where vectors are short": (
            "tuning/_priors.py",
            "_ROUNDER = 8",
            "_ROUNDER = 0",
            "links/test_projected.py",
        ),
        "holding a pole that drifts": (_TUNER, "_HELD = 1e9", "_HELD = 1", "terms/test_smooths.py"),
        "a second pass": (
            _TUNER,
            "(is_learnt and is_rough)",
            "False",
            "terms/test_smooths.py",
        ),
        "no edf for what has shrunk": (
            "tuning/_laplace.py",
            "_SHRUNK = 0.02",
            "_SHRUNK = 0",
            "priors terms/test_smooths.py",
        ),
        "the majority's side": (
            "tuning/_fitting.py",
            "if spec.mixing.symmetry:",
            "if False:",
            "families/test_mixtures.py",
        ),
        "a spread without far rows": (
            "terms/_process.py",
            "np.where(usual > 0, usual, np.inf)",
            "np.inf",
            "terms/test_smooths.py",
        ),
        "the chance of a dropped term": (
            "tuning/_integration.py",
            "for block in doubtful:",
            "for block in ():",
            "inference/uncertainty/test_bands.py",
        ),
        "a prior on further scatter": (
            "priors/_errors.py",
            "further) / 2.5",
            "further) / 1e4",
            "design/test_precision.py",
        ),
        "no jackknife for a mixed model's means": (
            "inference/uncertainty/_choice.py",
            "return is_linear and",
            "return False and",
            "inference/uncertainty/test_bands.py",
        ),
        "the jackknife's floor": (
            _JACKKNIFE,
            "observed * self._share**0.5",
            "observed * 0",
            "inference/uncertainty/test_few_rows.py",
        ),
        "testing cosines": (
            "inference/tests/_score.py",
            "REVERSED = 0.02",
            "REVERSED = 2",
            "inference/tests",
        ),
        "simulating V": (
            "inference/tests/_score.py",
            "_MANY = 500",
            "_MANY = 0",
            "inference/tests",
        ),
        "widening a bootstrap": (
            "inference/resampling/_bootstrap.py",
            "1 + share * excess",
            "1",
            "inference/uncertainty/test_few_rows.py",
        ),
        "a start without effects": (
            _TUNER,
            "[] if start else [_no_effects(",
            "[] if True else [_no_effects(",
            _DEPENDENT,
        ),
        "priors in units of what is new": (
            "priors/_correlation.py",
            "at._replace(kappa=at.kappa / self.novelty(",
            "at or at._replace(kappa=at.kappa / self.novelty(",
            _DEPENDENT,
        ),
        "fading where neighbours disagree": (
            "likelihood/_dependence.py",
            "SHORT = 0.5",
            "SHORT = 1e-9",
            "likelihood/test_dependence.py",
        ),
        "a lift about one centre": (_LIFTS, "min(trials, key=graph.misfit)", "trials[1]", _LIFTED),
        "choosing a lift's terms": (_LIFTS, "len(blocks), 1e-4)", "len(blocks), 1.0)", _LIFTED),
        "near neighbours first": (_LIFTS, "* (1 + np.arange(k))", "", _LIFTED),
        "bridges over gaps": (_LIFTS, "_BRIDGES = 500", "_BRIDGES = 1", _LIFTED),
        "the projected link for rotations": (_ROUND, "[is_distorted:]", "", _ROTATIONS),
        "more functions for rotations": ("models/_options.py", "= 1600", "= 600", _ROTATIONS),
        "axes on one side": (_TUNER, "= on_one_side(data)", "= data", _AXES),
        "no rough smooth beside cor": (
            _PROCESSES,
            "self._orders.pop(ORDERS[0], None)",
            "pass",
            _AXES,
        ),
        "outliers from a smooth": (_TUNER, "if spec.mixing.robust:  #", "if False:  #", _ROTATIONS),
        "a header names its columns": (
            "tables/_files/_layout.py",
            "(unnamed[i],",
            "(0,",
            _READINGS,
        ),
        "a lone negative code": (
            "tables/_sentinels.py",
            "least < -360",
            "least < -1e99",
            _READINGS,
        ),
        "a code is a heap": (_RANGES, " and not is_heap", "", _READINGS),
        "a code is past a dense edge": (_RANGES, " * (nearest.min() < 5)", "", _READINGS),
        "outliers of unwrapped angles": (_RANGES, "is_code &= counts > 1", "pass", _READINGS),
        "a narrow peak is no heap": (_RANGES, "if beside > max(", "if 0 > max(", _READINGS),
        "calms by their speed": (_RANGES, "0).mean() < 0.7", "0).mean() < 7", _READINGS),
        "axes need rows at their ends": (
            "design/_axes.py",
            "sum() < max(",
            "sum() < 0 * max(",
            _READINGS,
        ),
    },
}
