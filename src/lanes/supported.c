/* Which builds of the lane code this processor can run. Compiled for the baseline. */
#include "lanes.h"

extern const rbf_lanes rbf_lanes_baseline, rbf_lanes_avx2, rbf_lanes_avx512;

const rbf_lanes *rbf_supported_lanes(int index)
{
    if (index == 0)
        return &rbf_lanes_baseline;
#ifdef RBF_X86_BUILDS
    __builtin_cpu_init();
    if (index == 1 && __builtin_cpu_supports("avx2") && __builtin_cpu_supports("fma"))
        return &rbf_lanes_avx2;
    if (index == 2 && __builtin_cpu_supports("avx512f") && __builtin_cpu_supports("avx512dq"))
        return &rbf_lanes_avx512;
#endif
    return NULL;
}
