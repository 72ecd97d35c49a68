#include <stdlib.h>

#include "step/agenda.h"

void cg_open_agenda(cg_run *run)
{
    const size_t records = (size_t)run->worker->job->jump_count;
    cg_close_agenda(run);
    if (!(run->agenda = calloc(1, sizeof(cg_agenda) + records * sizeof(cg_record))))
        run->status = CG_NO_MEMORY;
}

void cg_discard(cg_entry entry)
{
    free(entry.values);
    free(entry.shifts);
}

void cg_append(cg_run *run, cg_entries *list, cg_entry entry)
{
    if (list->count == list->capacity) {
        const ptrdiff_t capacity = 2 * list->capacity + 8;
        cg_entry *grown = realloc(list->entries, (size_t)capacity * sizeof *grown);
        if (!grown) {
            cg_discard(entry);
            run->status = CG_NO_MEMORY;
            return;
        }
        *list = (cg_entries){grown, list->count, capacity};
    }
    list->entries[list->count++] = entry;
}

void cg_schedule(cg_run *run, cg_entry entry)
{
    cg_entries *later = &run->agenda->later;
    cg_append(run, later, entry);
    if (run->status == CG_NO_MEMORY)
        return;
    ptrdiff_t place = later->count - 1;
    for (; place && later->entries[place - 1].time <= entry.time; place--)
        later->entries[place] = later->entries[place - 1];
    later->entries[place] = entry;
}

static int soonest_last(const void *a, const void *b)
{
    const double first = ((const cg_entry *)a)->time, second = ((const cg_entry *)b)->time;
    return (first < second) - (first > second);
}

void cg_sort_agenda(cg_agenda *agenda)
{
    if (agenda->later.count)
        qsort(agenda->later.entries, (size_t)agenda->later.count, sizeof(cg_entry), soonest_last);
}

cg_entry cg_remove(cg_entries *list, ptrdiff_t place)
{
    const cg_entry entry = list->entries[place];
    memmove(list->entries + place, list->entries + place + 1,
            (size_t)(--list->count - place) * sizeof entry);
    return entry;
}

/* All of them if `jump` is negative. */
static void drop(cg_entries *list, ptrdiff_t jump)
{
    ptrdiff_t kept = 0;
    for (ptrdiff_t k = 0; k < list->count; k++)
        if (jump < 0 || list->entries[k].jump == jump)
            cg_discard(list->entries[k]);
        else
            list->entries[kept++] = list->entries[k];
    list->count = kept;
}

void cg_cancel(cg_agenda *agenda, ptrdiff_t jump)
{
    drop(&agenda->later, jump);
    drop(&agenda->now, jump);
}

void cg_close_agenda(cg_run *run)
{
    if (!run->agenda)
        return;
    cg_cancel(run->agenda, -1);
    free(run->agenda->later.entries);
    free(run->agenda->now.entries);
    free(run->agenda);
    run->agenda = NULL;
}
