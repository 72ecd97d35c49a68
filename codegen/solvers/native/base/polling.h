/* Progress and Ctrl-C, for which a thread leaves the solvers' arithmetic for a moment. */
#ifndef CG_POLLING_H
#define CG_POLLING_H

#include "base/run.h"

#define CG_CYCLES_BETWEEN_POLLS 2e6

/* A population that dies out passes through the subnormal numbers, which are many times slower. So
   they count as 0 while a thread solves, and only then. A `setting` of 0 stands for the present
   one, which is returned. */
CG_INLINE unsigned cg_set_arithmetic(unsigned setting, unsigned added)
{
#ifdef __x86_64__
    const unsigned before = __builtin_ia32_stmxcsr();
    __builtin_ia32_ldmxcsr((setting ? setting : before) | added);
    return before;
#else
    return setting;
#endif
}
#define CG_FLUSH_TO_ZERO 0x8040

void cg_poll_now(cg_worker *worker, const cg_run *run);

/* Charge work, and now and then show progress and look for Ctrl-C. Returns 1 if cancelled. */
CG_INLINE int cg_poll(cg_worker *worker, const cg_run *run, double cycles)
{
    if ((worker->until_poll -= cycles) > 0)
        return 0;
    cg_poll_now(worker, run);
    return __atomic_load_n(&worker->job->cancelled, __ATOMIC_RELAXED);
}

#endif
