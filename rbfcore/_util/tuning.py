"""The constants that experiments have set for selection, the guard, the error bars and the warnings.

Each comment gives the unit and then, after a semicolon, what gets worse without the constant: a family or case of the
scoreboard, a job of benches/compare.py, or a test. docs/scoreboard.md says how to try other values.
"""

# Selection by cross-validation.
# Each spline's power, with its degree and the share by which it must win. Near ties go to the rougher, which is safer
# in gaps that the sample missed; the league set those up to r³, and `franke` the rest.
SPLINES = {
    0.5: (0, 0.01),
    1: (0, 0.0),
    1.5: (0, 0.1),
    2: (1, 0.05),
    3: (1, 0.07),
    5: (3, 0.12),
    7: (4, 0.18),
    9: (5, 0.3),
}
LOSS_WEIGHT = 4.0  # on a smoother kernel's loss to the thin plate in either test; `layouts/clusters exact`
TYPICAL_GAIN = (
    5.0  # by which a kernel must win in most blocks to be chosen for them alone; `structures/fault`
)
GAP_FLOOR = 2e-3  # of the error in gaps, below which the error at the points no longer counts; `layouts`
MISFIT = 1e-7  # of the values' range, past which rounding has made a flat kernel smooth the data; `designs/branin 60`
HOLE = 1.4  # the radius of the holes in the test, in root mean square distances from the data; `layouts/clusters`
WIDEST_HOLE = 1 / 16  # of the data's diagonal; the test of a pitching foil
CHANCE = 0.6  # over √points: the difference in log error that chance explains; `fields`, and the league
PLANE_UP_TO = 100  # points, below which a plane under a rough spline is favoured; `metrics/stations 25`
NEEDLESS = 1e-4  # of the values' range: an error on large data that ends the search; the `defaults` job

# The likelihood.
DEGREES_OF_FREEDOM = 7.0  # of Student's t; the league's GPS stations, of which a few are wild
LENGTH_PRIOR = 2.0  # the width of a prior on the logarithms of the lengths; `designs`
SHORTEST_RANGE = 1.4  # in spacings; `designs/runge 10`
# The gain that each further parameter must bring, and the points at which that has doubled; `metrics/stations`
EVIDENCE = 2.0, 25
LEAST_GAIN = 0.02  # the same for each value, which decides on large data; `decades/large table`
ROUND_RATIO = 1.5  # between lengths, below which a metric counts as round; `layouts/clusters exact`
LONGEST_RATIO = 40  # between the lengths of a smooth kernel; `metrics/ridges 300`
# The factor by which logarithmic axes must cut the errors. A metric on a curve or surface must do so twice; `layouts`
CLEAR_GAIN = 3.0
NARROWER = 1.3  # the factor on ε, when a kernel is too flat; `designs/dette_pepelyshev`

# The sizes of samples, which trade time for a surer choice; the jobs `defaults`, `thousand` and `noisy`.
ALL_AT_ONCE = 200  # points, up to which cross-validation samples nothing; kriging takes twice as many at once
DENSE_VALIDATION = 1000  # the same in over three dimensions, or if only a shape or smoothing is open
POOL = 4096  # points from which the likelihood's blocks are drawn; they hold half as many
VALIDATED = 0.1, 3  # the share of the points that is cross-validated: at least a pool, and at most so many
BLOCK_SIZE = 32  # points in a block of the likelihood, for each dimension
SUPPORT_BALLS = 31  # in the gaps and on the data, by which the guard judges a kernel as a whole

# The guard. L, ρ, s, s′, t and l are those of `_solvers.support`.
# Within so many spacings, the standard error of a fit that is well determined, over Lρ. The estimate grows hopeful
# with distance; rounded values beside tracks set the first pair, and the `cube` job the second.
GUARD_ERRORS = (2.0, 5e-3), (6.0, 2e-5)
GUARD_STRAY = 3.0  # of Lρ: how far a fit may stray; `layouts/curve exact`
GUARD_AGREEMENT = 2.0  # on ‖t − l‖², in the balls that hold points of a surface; the test of a sphere
GUARD_CONVERGED = 0.4  # of ‖s − t‖: a correction that shows the ladder converging; `layouts`
GUARD_GROWTH = (
    4.0  # of ‖s′ − t‖ or ‖t − l‖: one that is too large; the test of rounded values in a dense spot
)
# Of Lρ: a difference between two fits that counts as none, and needs no more fits to confirm it; the same test
GUARD_FLOOR = 3e-3
# For the cubic: a patch's standard error over its values' variation, past which it is probed. The estimate of a
# smoother kernel is more hopeful, so each further power multiplies that by the second number; the test of a fault
GUARD_ROUGH = 5e-3, 0.52
GUARD_PROBES = 6  # in a ball, for each dimension; `layouts/curve exact`
GUARD_BUDGET = 2048  # balls that it may add, to look closer at those that fail; `designs/branin 60`
# Of the balls in the gaps and on the data, in which a kernel must pass to be used at all; `layouts/curve`
SUPPORT_SHARES = 0.5, 0.8

# Error bars.
STD_POINTS = 10, 8  # the near and far points that krige a target, for each dimension; the `std` job
STD_NEIGHBORS = 32  # residuals in a local mean; the league's coverage
STD_FACTOR = 1.07  # for the uncertainty of a variance from so few residuals, as in Student's t; the same
STD_HARDER = 2, 80  # the ratios of variances between which residuals lose their say; `structures`
STD_FLATTEST = 0.15, 0.35  # the least ε of those two krigings, over the data's size; `structures/factorial`

# Warnings.
NO_SKILL = (
    0.97  # held-out error over the values' deviation; `alarms`, where noise is at 1, and coal ash at 0.9
)
NO_SKILL_IN_GAPS = 1.4  # the same across gaps; `alarms/river`
SKILL_FROM = 30  # points, below which those ratios are mostly chance; the test of too few points
BEYOND_RANGE = (
    0.25  # of the values' range: only a result so far outside it pays for a `std`; the `spectra` job
)
UNKNOWN = 0.5  # of that range: a `std` that leaves such a result unknown; the false warnings in `designs`

# The method and its sizes.
DENSE_UP_TO = {1: 100, 2: 1000, 3: 2000}  # points, by dimension; where patches become the quicker
DENSE_LIMIT = 4000  # the same in more dimensions, where it takes about a second
LEAST_TREND = 1200  # points, to which the dense trend beneath a local fit shrinks; the `six` job
RESIDUAL_NEIGHBORS = 96, 24  # in a patch and in a stencil above that trend; the same
SURFACE_PATCH = 56, 24  # near and far points for a rough field on a surface; the time of `surfaces`
