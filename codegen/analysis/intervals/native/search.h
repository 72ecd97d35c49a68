/* Every root of a tape's equations in a box, by branching and pruning. */
#ifndef CG_SEARCH_H
#define CG_SEARCH_H

#include "tape.h"

typedef struct {
    const cg_tape *tape;
    const char *active;  /* the equations that count on this face */
    const char *nonzero; /* the variables whose zeros belong to other faces */
    const double *units; /* each variable's typical size, which guides the cuts; 0 if it is fixed */
    /* Boxes, of n intervals each, that have been dealt with elsewhere. */
    const interval *cleared;
    int cleared_count;
    long budget; /* boxes that may still be examined */
    /* A root box holds exactly one root, and no other holds that root. An open box is as small as
       rounding allows, and nothing could be proved of it. */
    interval *roots, *open;
    int root_count, open_count, capacity;
} cg_search;

/* Returns 1 if all of the box was dealt with, 0 if the budget or the room for results ran out. */
int cg_search_box(cg_search *search, const interval *box);

#endif
