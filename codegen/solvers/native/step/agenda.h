/* The jumps that a run has before it. */
#ifndef CG_AGENDA_H
#define CG_AGENDA_H

#include "base/run.h"

typedef struct {
    double time;
    double first, turn; /* of one that recurs: `time` is the first and so many periods */
    ptrdiff_t jump;
    double *values;   /* if they were computed when it was triggered; the entry owns them, */
    double *shifts;   /* and these: see sensitivities.h */
    ptrdiff_t listed; /* the place of `first` among the jump's times; or -1 */
} cg_entry;

typedef struct {
    cg_entry *entries;
    ptrdiff_t count, capacity;
} cg_entries;

typedef struct {
    double period;
    double holds;           /* its condition, when last seen */
    double last, gap;       /* its last trigger, and the time since the one before; or NaN */
    double first_shrinking; /* the gap from which on each was shorter than the one before */
} cg_record;

struct cg_agenda {
    cg_entries later; /* the soonest last */
    cg_entries now;   /* in the order in which they came due */
    cg_record records[];
};

/* Give the run an empty one. Where memory lacks, this and the next two set its status. */
void cg_open_agenda(cg_run *run);

/* For `later`, in no order until `cg_sort_agenda`; or for `now`. */
void cg_append(cg_run *run, cg_entries *list, cg_entry entry);
void cg_schedule(cg_run *run, cg_entry entry);

void cg_sort_agenda(cg_agenda *agenda);
cg_entry cg_remove(cg_entries *list, ptrdiff_t place);
void cg_discard(cg_entry entry);
void cg_cancel(cg_agenda *agenda, ptrdiff_t jump);
void cg_close_agenda(cg_run *run);

#endif
