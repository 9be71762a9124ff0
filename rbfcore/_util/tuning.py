"""Every constant that was set by experiment in selection, the guard and the error bars.

Each has its unit, and the case that set it. "The league" is the sixteen real hold-out cases of docs/methods.md.
"""

# Error bars.
STD_NEIGHBORS = 32  # residuals in a local mean; with fewer the league's intervals cover too little
STD_FACTOR = 1.07  # for the uncertainty of a variance from so few residuals, as in Student's t; the league
STD_EXACT = 1e-7
STD_FLATTEST = 0.15, 0.35
STD_HARDER = 2, 80
STD_POINTS = 10, 8
STD_SAMPLE = 400

# The guard. L, ρ, s, t and l are those of `_solvers.support`; "the layouts" are those of its property test.
# the power up to which a spline needs no guard; the foil, whose mesh the thin plate leaves whole
# Within so many spacings, the standard error of a fit that is well determined, over Lρ. The estimate grows hopeful
# with distance. Rounded values beside tracks and a cluster set the limits, and the edges of a cube the second pair.
GUARD_ERRORS = (2.0, 5e-3), (6.0, 2e-5)
GUARD_STRAY = 3.0  # of Lρ: how far a fit may stray; the layouts' nearly straight curves
GUARD_ALIKE = 0.01  # of ‖t − l‖: a difference between s and t that counts as none; a plane beside a panel
GUARD_AGREEMENT = 2.0, 1.0  # of ‖t − l‖², in balls with and without data; a few outliers, and the wide grid
GUARD_CONVERGED = 0.4  # of ‖s − t‖; the corners of 1,000 points on Franke's function
GUARD_APART = 4.5  # of ‖t − l‖, for that test; rounded values in one dense spot, and the layouts' clusters
GUARD_GROWTH = 4.0  # of ‖s′ − t‖; rounded values in one dense cluster, and a sphere
# Of Lρ: added to differences between the rough fits, which may vanish by chance. It is larger across a surface,
# where no fit knows the slope. A dense cluster set the first, and a sphere the second.
GUARD_FLOOR = 3e-3
GUARD_CLOSE = 0.01  # of Lρ: so close to s′, s needs no more fits to confirm it; the cost of the cube's edges
# in the gaps and on the data, by which a kernel is judged as a whole; its share of `defaults`
SUPPORT_BALLS = 31
SUPPORT_SHARES = 0.5, 0.8  # of those in which it must pass; the foil, and the panel
# For the cubic: a patch's standard error over its values' variation, past which it is probed. The estimate of a
# smoother kernel is more hopeful, and each further power multiplies that by the second number. A fault set both.
GUARD_ROUGH = 5e-3, 0.52
GUARD_PROBES = 6  # in a ball, for each dimension; the random layouts
GUARD_FINEST = 0.3  # spacings: the smallest ball; the corners of a few hundred even points
GUARD_BUDGET = 2048  # balls that small data may add to their cover; the cost on a panel


# Selection by cross-validation.
# Each power with its degree, and the share by which it must win: near ties go to the rougher, which is safer in
# gaps that the sample missed. The league set those up to r³, and Franke's functions the rest.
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
LOSS_WEIGHT = 4.0  # on a smoother kernel's loss to the thin plate in either test; ship soundings
TYPICAL_GAIN = 5.0  # by which a kernel must win in most blocks to be chosen for them alone; a fault
GAP_FLOOR = 2e-3  # of the error in gaps: a smaller error at the points is worth nothing more; dense tracks
# of the values' range: past it, rounding has turned the interpolant into a smoother; flat kernels
MISFIT = 1e-7
HOLE = 1.4  # the radius of the holes in the test, in root mean square distances from the data; clouds, tracks
WIDEST_HOLE = 1 / 16  # of the data's diagonal; clusters, between which nothing can be predicted
BLOCKS = 64, 192  # the fewest and most subdomains of 64 points in a sample; its share of the `defaults` job
POINTS_A_BLOCK = 640  # between those limits; the same
ALL_AT_ONCE = 200  # points, up to which the dense interpolant is cross-validated; as quick as a sample
DENSE_VALIDATION = 1000  # the same, if only a shape or smoothing is open

# Warnings.
# held-out error over the values' standard deviation; pure noise is at 1.0, and coal ash at 0.9
NO_SKILL = 0.97
NO_SKILL_IN_GAPS = 1.4
SKILL_FROM = 30  # points, below which that ratio is mostly chance; small samples of Franke's function
# of the values' range: a result so far outside it has its `std` looked at; peaks between points
BEYOND_RANGE = 0.25
UNKNOWN = 0.5  # of that range: a `std` that leaves the result unknown; grids wider than the data
SWITCHED_OFF = 1e6  # times the least smoothing, past which a point is left out; its weight is then below 1e-6

# Likelihood.
POOL = 4096  # points from which its sample is drawn, whatever their number; a year of daily stations
BLOCK_SIZE = 32
LARGEST_BLOCK = 200
SAMPLED = 2048
LENGTH_PRIOR = 2.0
LONGEST_RATIO = 40
EVIDENCE = 2.0, 25
DEGREES_OF_FREEDOM = 7.0  # of Student's t; GPS stations, of which a few are wild
# over √points: in log error, by which the interpolant must beat kriging; the league's soils
CHANCE = 0.3
ROUND_RATIO = 1.5
SHORTEST_RANGE = 1.4
LEAST_GAIN = 0.02  # in log likelihood for each value, from which anisotropy helps; terrain is at 0.01
NARROWER = 1.3
LOG_GAIN = 3.0
PLANE_UP_TO = 100
NEEDLESS = 1e-4
GAIN_ON_SURFACE = 10.0  # the factor by which it must cut the errors there, or on a curve; the layouts

# Surfaces in space.
SURFACE_PATCH = 56, 24  # near and far points, up to degree 2; the tube, whose error grows fourfold with 44
SURFACE_REACH = 3.0  # spacings: about the radius of such a patch; a thin tube and a knotted one
# The patches in which a cubic is not probed: their size over the median, and what stands for GUARD_ROUGH.
# On five tubes and spheres, the thin plate is no better in those.
SURFACE_UNGUARDED = 6.0, 0.05
SURFACE_FROM = 10_000  # below, patches of full size are quick enough

# Many dimensions.
DENSE_UP_TO = {1: 100, 2: 1000, 3: 2000}  # points, by dimension; where patches become the quicker
DENSE_LIMIT = 4000  # in more dimensions, and for the trend beneath a local fit; about a second
# points, to which that trend shrinks as the data grow, below 10-D; the cost of 20,000 in 6-D
LEAST_TREND = 1200
RESIDUAL_NEIGHBORS = 96, 24  # in a patch and in a stencil above that trend; the same
