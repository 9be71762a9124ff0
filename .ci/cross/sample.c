/* Call every function of every lane build that this processor runs, on fixed and well-conditioned problems.
 * Each line printed is a build, a kernel, a function and its results. */
#include <stdio.h>
#include <stdlib.h>

#include "lanes.h"

enum { DOMAINS = RBF_MAX_LANES, SIZE = 25, POINTS = DOMAINS * SIZE, TERMS = 6, TARGETS = 11, JUDGED = 7 };

static const int32_t exponents[TERMS][2] = {{0, 0}, {1, 0}, {0, 1}, {2, 0}, {1, 1}, {0, 2}};
static const int32_t lowered[TERMS][2] = {{0, 0}, {0, 0}, {0, 0}, {1, 0}, {2, 1}, {0, 2}};
static const rbf_partial partials[3] = {{-1, -1}, {0, -1}, {0, 1}};

/* Family, parameter, epsilon, whether it is free of scale, and whether it is indefinite. */
#define KERNEL(...) {__VA_ARGS__, 2, 2, TERMS, exponents[0], lowered[0]}
static const rbf_space spaces[] = {
    KERNEL(0, 0, 3, 0, 0),   KERNEL(1, 0, 3, 0, 0),   KERNEL(2, 0, 3, 0, 0), KERNEL(3, 0, 3, 0, 0),
    KERNEL(4, 2.5, 6, 0, 0), KERNEL(4, 1.3, 6, 0, 0), KERNEL(5, 3, 1, 1, 0), KERNEL(5, 4, 1, 1, 0),
    KERNEL(5, 2.5, 1, 1, 0), KERNEL(5, 5, 1, 1, 1),   KERNEL(6, 4, 1, 0, 0),
};

static const rbf_lanes *lanes;
static const rbf_space *space;
static double points[POINTS][2], values[POINTS], smoothing[POINTS], targets[TARGETS][2];
static int32_t members[POINTS];
static rbf_domain domains[DOMAINS];

static double uniform(void)
{
    static uint32_t state = 1;
    state = state * 1664525u + 1013904223u;
    return state / 4294967296.0;
}

/* Jittered grids of unequal sizes. The last domain is a line, on which terms must be dropped. */
static void make_domains(void)
{
    static const double center[2] = {0, 0};
    for (int i = 0; i < POINTS; i++) {
        const int on_line = i >= POINTS - SIZE;
        points[i][0] = on_line ? (i % SIZE - 4) / 4.0 : (i % 5 - 2) / 2.5 + uniform() / 8;
        points[i][1] = on_line ? points[i][0] / 2 : (i % SIZE / 5 - 2) / 2.5 + uniform() / 8;
        values[i] = uniform();
        smoothing[i] = i % 3 ? 0 : 0.01;
        members[i] = i;
    }
    for (int i = 0; i < DOMAINS; i++)
        domains[i] = (rbf_domain){members + i * SIZE, i < DOMAINS - 1 ? SIZE - i : 9, center, 1.25};
    for (int i = 0; i < 2 * TARGETS; i++)
        targets[i / 2][i % 2] = uniform() - 0.5;
}

static void report(const char *function, const double *results, int count)
{
    printf("%s %d %s", lanes->name, (int)(space - spaces), function);
    for (int i = 0; i < count; i++)
        printf(" %.17g", results[i]);
    printf("\n");
}

static void sample_arrays(void)
{
    double results[POINTS];
    int64_t ranks[POINTS];
    for (int order = 0; order < 3; order++) {
        for (int i = 0; i < POINTS - 1; i++)
            results[i] = i * i / 2000.0;
        lanes->radial(space, order, results, POINTS - 1);
        report("radial", results, POINTS - 1);
    }
    lanes->rank(values, SIZE, ranks);
    for (int i = 0; i < SIZE; i++)
        results[i] = (double)ranks[i];
    report("rank", results, SIZE);
    lanes->value_range(values, POINTS - 1, results);
    report("value_range", results, 2);
}

static void sample_expansion(const rbf_domain *domain, const double *kernel_part, const double *polynomial_part)
{
    double results[TARGETS * 3];
    void *memory = malloc(lanes->expansion_bytes(space, 3, 1));
    lanes->expansion(memory, space, domain, points[0], kernel_part, polynomial_part, 1, targets[0], NULL, TARGETS,
                     partials, 3, results);
    report("expansion", results, TARGETS * 3);
    free(memory);
}

static void sample_batches(void)
{
    static const double coefficients[3] = {1, 0.5, 0.25};
    double weights[POINTS] = {0}, kernel_part[POINTS] = {0}, polynomial_part[DOMAINS][TERMS];
    double inverse[DOMAINS * JUDGED], *inverse_rows[DOMAINS];
    const double *at[DOMAINS], *factors[DOMAINS];
    double *weight_rows[DOMAINS], *kernel_rows[DOMAINS], *polynomial_rows[DOMAINS];
    for (int i = 0; i < DOMAINS; i++) {
        at[i] = targets[i], factors[i] = coefficients, weight_rows[i] = weights + i * SIZE;
        kernel_rows[i] = kernel_part + i * SIZE, polynomial_rows[i] = polynomial_part[i];
        inverse_rows[i] = inverse + i * JUDGED;
    }
    void *memory = malloc(lanes->batch_bytes(space, SIZE));
    rbf_batch *batch = lanes->batch_at(memory, space, SIZE, (rbf_watch){0}); /* too small to poll */
    for (int i = 0; i < DOMAINS; i += lanes->width) {
        lanes->factor(batch, domains + i, points[0], smoothing);
        lanes->weights(batch, at + i, partials, 3, factors + i, weight_rows + i, 1);
        lanes->interpolate(batch, values, 1, kernel_rows + i, polynomial_rows + i);
        lanes->inverse_diagonal(batch, 0, JUDGED, inverse_rows + i);
    }
    free(memory);
    report("weights", weights, POINTS);
    report("interpolate", kernel_part, POINTS);
    report("inverse_diagonal", inverse, DOMAINS * JUDGED);
    for (int i = 0; i < DOMAINS; i++)
        sample_expansion(domains + i, kernel_rows[i], polynomial_rows[i]);
}

static void sample_dense(void)
{
    double kernel_part[SIZE], polynomial_part[TERMS], inverse[SIZE];
    void *memory = malloc(lanes->dense_bytes(space, SIZE));
    if (!lanes->dense(memory, space, domains, points[0], smoothing, 0, values, 1, kernel_part, polynomial_part,
                      inverse))
        exit(1);
    free(memory);
    report("dense", kernel_part, SIZE);
    report("dense", inverse, SIZE);
    sample_expansion(domains, kernel_part, polynomial_part);
}

int main(void)
{
    make_domains();
    for (int level = 0; (lanes = rbf_supported_lanes(level)); level++)
        for (space = spaces; space < spaces + sizeof spaces / sizeof *spaces; space++) {
            sample_arrays();
            sample_batches();
            sample_dense();
        }
    return 0;
}
