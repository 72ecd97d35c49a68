cdef extern from "binding.h":
    enum:
        CG_RHS, CG_JACOBIAN, CG_SPARSE_JACOBIAN, CG_PARAMETER_JACOBIAN, CG_MIXED, CG_D2, CG_D3
        CG_CHARPOLY, CG_HURWITZ, CG_MEMBERS

    ctypedef struct cg_binding:
        const cg_model *model
        const void *batches
        void *memory_sums
        int (*expect)(void *, int, ptrdiff_t) except -1
        void *owner

    object cg_start(cg_binding *, object record, object unknown, object by_name)
    object cg_sparsity(cg_binding *)
    object cg_capsule(cg_binding *)
    object cg_parameters(cg_binding *, object scenario, object overrides)
    object cg_call(cg_binding *, int, object t, object x, object u, object v, object w, object p, object out)
    object cg_memory_terms(cg_binding *, object history, object h, object p, object order)


def _unknown(kind, name, known):
    from difflib import get_close_matches
    folded = dict(zip(map(str.casefold, known), known))
    nearest = get_close_matches(str(name).casefold(), folded, 1, 0.5)
    hint = "did you mean %r?" % folded[nearest[0]] if nearest else "the model has %r" % list(known)
    raise ValueError("unknown %s %r; %s" % (kind, name, hint))


def _by_name(table, argument, states):
    """The rows of a pandas object in state order. Rows that are merely numbered stay as they are."""
    if all([hasattr(label, "__index__") for label in table.index]):
        if set(map(str, getattr(table, "columns", ()))) & set(states):
            raise ValueError("%s has states as its columns; transpose it" % argument)
        return table
    rows = {str(getattr(label, "name", label)): k for k, label in enumerate(table.index)}
    for name in rows.keys() - states:
        _unknown("state", name, states)
    if not len(rows) == len(table) == len(states):
        raise ValueError("%s must name each state once, found %r" % (argument, list(table.index)))
    return table.iloc[[rows[name] for name in states]]
