/* A batch is walked in blocks. Contiguous doubles go to the kernel in place; anything else passes
   through buffers of a fixed size, so no temporary grows with the batch. */
#define _GNU_SOURCE
#include "batch.h"

#include <string.h>

#include "lanes.h"
#include "point.h"
#include "parallel.h"

#define BUFFER_DOUBLES 4096 /* all buffers of a thread fit the first-level cache */
#define UNBUFFERED_BLOCK 16384
#define FEWEST_TO_ALIGN (32 * CG_LANES) /* points, for which one more vector is little */
#define PIECES_PER_SHARE 32

typedef struct {
    int taken, from_back;
} progress;

/* Each thread has a share, since threads that first touch the same pages wait for each other. It
   takes pieces from the front, and then from the back of the shares of slower threads. */
typedef struct {
    const cg_batch *batch;
    ptrdiff_t count, piece;
    int threads, pieces;
    int joined; /* this and the rest are updated atomically */
    progress *shares;
} job;

/* What one thread needs. Every buffer has rows of `width` doubles. */
typedef struct {
    const cg_batch *batch;
    ptrdiff_t width, values, inputs, varying;
    int pointwise, in_place;
    double *in, *parameters, *results, *constants, *point;
    double **out;
    ptrdiff_t *offsets; /* in bytes, of each value within one point's result */
    char **at;          /* each operand at the start of the block */
    void *allocation;
} workspace;

static ptrdiff_t smaller(ptrdiff_t a, ptrdiff_t b) { return a < b ? a : b; }
static ptrdiff_t whole_vectors(ptrdiff_t count) { return (count + CG_LANES - 1) & -CG_LANES; }

static ptrdiff_t unaligned_head(const void *row)
{
    return (-(uintptr_t)row & (sizeof(cg_vec) - 1)) / sizeof(double);
}

static ptrdiff_t point_count(const cg_batch *batch)
{
    ptrdiff_t count = 1;
    for (int axis = 0; axis < batch->ndim; axis++)
        count *= batch->shape[axis];
    return count;
}

static double microseconds(const cg_model *model, const cg_member *member, ptrdiff_t points)
{
    const double n = (double)model->states;
    const double size = (double)member->shape[0] * (double)member->shape[1];
    double cycles = (double)member->kernel->cost / (member->kernel->lanes ? CG_LANES : 1) + size;
    if (member->reduction)
        cycles += 4 * n * n * n;
    return cycles * (double)points / 3000;
}

static int thread_count(const cg_batch *batch)
{
    const double worthwhile =
        microseconds(batch->model, batch->member, point_count(batch)) / CG_MICROSECONDS_PER_THREAD;
    if (worthwhile < 2)
        return 1;
    const int available = (int)smaller(cg_available_threads(), point_count(batch));
    return worthwhile < available ? (int)worthwhile : available;
}

static void copy_axis(cg_batch *batch, int to, int from)
{
    batch->shape[to] = batch->shape[from];
    for (ptrdiff_t k = 0; k < batch->operand_count; k++)
        batch->operands[k].strides[to] = batch->operands[k].strides[from];
}

/* Merge the axes that every operand walks as one, and leave a long axis last. */
static void simplify_axes(cg_batch *batch)
{
    int kept = 0;
    for (int axis = 0; axis < batch->ndim; axis++) {
        const ptrdiff_t length = batch->shape[axis];
        if (length == 1)
            continue;
        int merges = kept > 0;
        for (ptrdiff_t k = 0; merges && k < batch->operand_count; k++) {
            const ptrdiff_t *strides = batch->operands[k].strides;
            merges = strides[kept - 1] == strides[axis] * length;
        }
        if (merges)
            batch->shape[axis] *= batch->shape[--kept];
        copy_axis(batch, kept++, axis);
    }
    int longest = 0;
    for (int axis = 1; axis < kept; axis++)
        if (batch->shape[axis] > batch->shape[longest])
            longest = axis;
    if (kept == 0) {
        batch->shape[kept++] = 1;
        for (ptrdiff_t k = 0; k < batch->operand_count; k++)
            batch->operands[k].strides[0] = 0;
    } else if (batch->shape[kept - 1] < CG_LANES && longest != kept - 1) {
        copy_axis(batch, kept++, longest); /* callers leave one axis spare */
        batch->shape[longest] = 1;
    }
    batch->ndim = kept;
}

static ptrdiff_t step_of(const workspace *ws, ptrdiff_t operand)
{
    return ws->batch->operands[operand].strides[ws->batch->ndim - 1];
}

static int is_contiguous(const workspace *ws, ptrdiff_t operand)
{
    return ws->batch->operands[operand].type == CG_DOUBLE && step_of(ws, operand) == sizeof(double);
}

static ptrdiff_t doubles_of_a_point(const workspace *ws)
{
    return ws->inputs * ws->batch->model->states + ws->batch->model->parameters + 1 + ws->values;
}

static int open_workspace(workspace *ws, const cg_batch *batch)
{
    const cg_member *member = batch->member;
    const cg_kernel *kernel = member->kernel;
    const ptrdiff_t n = batch->model->states, steady = batch->model->parameters + 1;
    const ptrdiff_t run = batch->shape[batch->ndim - 1];
    *ws = (workspace){.batch = batch, .values = cg_values(member)};
    ws->inputs = 1 + member->directions;
    ws->varying = batch->operand_count - CG_X - ws->inputs;
    ws->pointwise = !kernel->lanes || member->reduction || run == 1;
    ws->in_place = !ws->pointwise && !ws->varying;
    for (ptrdiff_t k = 0; k < CG_X + ws->inputs; k++)
        ws->in_place &= is_contiguous(ws, k);

    const ptrdiff_t constants = ws->pointwise ? 0 : kernel->constants;
    const ptrdiff_t rows = ws->inputs * n + steady + ws->values + constants;
    ws->width = ws->in_place ? CG_LANES : whole_vectors(smaller(BUFFER_DOUBLES / rows + 1, run));
    const ptrdiff_t point =
        ws->pointwise ? ws->width * doubles_of_a_point(ws) + cg_point_work(batch->model, member)
                      : 0;
    const size_t doubles = (size_t)(rows * ws->width + point + CG_LANES);
    const size_t pointers = (size_t)(2 * ws->values + batch->operand_count);
    ws->allocation = malloc(doubles * sizeof(double) + pointers * sizeof(char *));
    if (!ws->allocation)
        return -1;
    ws->in = (double *)(((uintptr_t)ws->allocation + sizeof(cg_vec) - 1) & -sizeof(cg_vec));
    ws->parameters = ws->in + ws->inputs * n * ws->width;
    ws->results = ws->parameters + steady * ws->width;
    ws->constants = ws->results + ws->values * ws->width;
    ws->point = ws->constants + constants * ws->width;
    ws->out = (double **)((double *)ws->allocation + doubles);
    ws->offsets = (ptrdiff_t *)(ws->out + ws->values);
    ws->at = (char **)(ws->offsets + ws->values);

    for (ptrdiff_t k = 0, row = 0; k < ws->values; k++) {
        const ptrdiff_t slot = member->slots ? member->slots[k] : k;
        while (slot >= (row + 1) * member->shape[1])
            row++;
        ws->offsets[k] = row * batch->operands[CG_OUT].row_stride +
                         (slot - row * member->shape[1]) * batch->column_stride;
    }
    const ptrdiff_t filled = ws->varying || ws->pointwise ? ws->width : CG_LANES;
    for (ptrdiff_t row = 0; row < steady; row++)
        for (ptrdiff_t i = 0; i < filled; i += CG_LANES)
            cg_store(ws->parameters + row * ws->width + i, cg_splat(batch->shared[row]));
    if (!ws->pointwise && !ws->varying)
        kernel->prepare(CG_LANES, (cg_rows){ws->parameters, ws->width}, ws->constants, kernel);
    return 0;
}

/* Copy a block of an operand into a buffer; `part` picks the imaginary half of complex numbers. */
static void gather(const workspace *ws, ptrdiff_t k, int part, ptrdiff_t count, double *to)
{
    const cg_operand *operand = &ws->batch->operands[k];
    const ptrdiff_t step = step_of(ws, k);
    const char *from = ws->at[k] + part * sizeof(double);
    for (ptrdiff_t row = 0; row < operand->rows; row++) {
#define COPY(type)                        \
    for (ptrdiff_t i = 0; i < count; i++) \
    to[i] = (double)*(const type *)(from + i * step)
        if (is_contiguous(ws, k))
            memcpy(to, from, (size_t)count * sizeof(double));
        else if (operand->type == CG_FLOAT)
            COPY(float);
        else if (operand->type == CG_INT64)
            COPY(int64_t);
        else if (operand->type == CG_INT32)
            COPY(int32_t);
        else if (step == 0)
            for (ptrdiff_t i = 0; i < count; i += CG_LANES)
                cg_store(to + i, cg_splat(*(const double *)from));
        else
            COPY(double);
        /* Spare lanes repeat a real point: leftovers could be subnormal, and slow. */
        for (ptrdiff_t i = count; i < whole_vectors(count); i++)
            to[i] = to[0];
        from += operand->row_stride;
        to += ws->width;
    }
}

static void clear_row(const workspace *ws, char *to, ptrdiff_t count)
{
    const ptrdiff_t step = step_of(ws, CG_OUT);
    const int parts = ws->batch->operands[CG_OUT].type == CG_COMPLEX ? 2 : 1;
    if (step == parts * (ptrdiff_t)sizeof(double)) {
        memset(to, 0, (size_t)(count * step));
        return;
    }
    for (ptrdiff_t i = 0; i < count; i++)
        ((double *)(to + i * step))[0] = ((double *)(to + i * step))[parts - 1] = 0;
}

/* Zero the entries that the kernel skips, or all of them. */
static void clear_result(const workspace *ws, ptrdiff_t count, int all)
{
    const cg_batch *batch = ws->batch;
    const cg_member *member = batch->member;
    ptrdiff_t next = all ? ws->values : 0;
    for (ptrdiff_t row = 0; row < member->shape[0]; row++) {
        char *to = ws->at[CG_OUT] + row * batch->operands[CG_OUT].row_stride;
        for (ptrdiff_t column = 0; column < member->shape[1]; column++)
            if (next < ws->values && member->slots[next] == row * member->shape[1] + column)
                next++;
            else
                clear_row(ws, to + column * batch->column_stride, count);
    }
}

/* The block is turned over to a point per row and back, so each row of the batch is visited once. */
static void evaluate_pointwise(const workspace *ws, const cg_rows *in, ptrdiff_t count)
{
    const cg_model *model = ws->batch->model;
    const ptrdiff_t n = model->states, m = model->parameters, each = doubles_of_a_point(ws);
    double *x = ws->point, *p = x + ws->inputs * n, *out = p + m + 1, *work = x + ws->width * each;
    for (ptrdiff_t k = 0; k < ws->inputs; k++)
        for (ptrdiff_t row = 0; row < n; row++)
            for (ptrdiff_t i = 0; i < count; i++)
                x[i * each + k * n + row] = in[k].data[row * in[k].stride + i];
    for (ptrdiff_t i = 0; i < count; i++) {
        for (ptrdiff_t row = 0; (ws->varying || i == 0) && row <= m; row++)
            p[row] = ws->parameters[row * ws->width + i];
        cg_point(model, ws->batch->member, p[m], x + i * each, p, x + i * each + n, out + i * each,
                 work);
    }
    for (ptrdiff_t k = 0; k < ws->values; k++)
        for (ptrdiff_t i = 0; i < count; i++)
            ws->out[k][i] = out[i * each + k];
}

/* Move buffered values to the result. A complex result gains them times i to the `power`. */
static void scatter(const workspace *ws, ptrdiff_t count, int power)
{
    const ptrdiff_t step = step_of(ws, CG_OUT);
    const double sign = power & 2 ? -1 : 1;
    for (ptrdiff_t k = 0; k < ws->values; k++) {
        char *to = ws->at[CG_OUT] + ws->offsets[k];
        const double *from = ws->out[k];
        if (ws->batch->operands[CG_OUT].type == CG_COMPLEX)
            for (ptrdiff_t i = 0; i < count; i++)
                ((double *)(to + i * step))[power & 1] += sign * from[i];
        else
            for (ptrdiff_t i = 0; i < count; i++)
                *(double *)(to + i * step) = from[i];
    }
}

/* One real evaluation. Bit k of `imaginary` takes the imaginary part of input k. */
static void evaluate_term(const workspace *ws, ptrdiff_t count, unsigned imaginary)
{
    const cg_batch *batch = ws->batch;
    const cg_kernel *kernel = batch->member->kernel;
    const int whole = ws->pointwise || count % CG_LANES == 0;
    cg_rows in[4] = {{0}};
    for (ptrdiff_t k = 0; k < ws->inputs; k++) {
        if (whole && is_contiguous(ws, CG_X + k)) {
            const ptrdiff_t stride =
                batch->operands[CG_X + k].row_stride / (ptrdiff_t)sizeof(double);
            in[k] = (cg_rows){(const double *)ws->at[CG_X + k], stride};
        } else {
            double *buffer = ws->in + k * batch->model->states * ws->width;
            gather(ws, CG_X + k, imaginary >> k & 1, count, buffer);
            in[k] = (cg_rows){buffer, ws->width};
        }
    }
    const int direct = whole && is_contiguous(ws, CG_OUT);
    for (ptrdiff_t k = 0; k < ws->values; k++)
        ws->out[k] =
            direct ? (double *)(ws->at[CG_OUT] + ws->offsets[k]) : ws->results + k * ws->width;
    if (ws->pointwise)
        evaluate_pointwise(ws, in, count);
    else
        kernel->lanes(count, ws->varying ? CG_LANES : count, in, ws->constants, ws->out, kernel);
    if (!direct)
        scatter(ws, count, __builtin_popcount(imaginary));
}

static void evaluate_block(const workspace *ws, ptrdiff_t count)
{
    const cg_batch *batch = ws->batch;
    const cg_member *member = batch->member;
    for (ptrdiff_t k = CG_X + ws->inputs; k < batch->operand_count; k++)
        gather(ws, k, 0, count, ws->parameters + batch->operands[k].first_row * ws->width);
    if (ws->varying && !ws->pointwise)
        member->kernel->prepare(count, (cg_rows){ws->parameters, ws->width}, ws->constants,
                                member->kernel);

    /* The forms are linear in each direction, so a complex one is a sum of real terms. */
    unsigned complex_inputs = 0;
    for (ptrdiff_t k = 0; k < ws->inputs; k++)
        complex_inputs |= (unsigned)(batch->operands[CG_X + k].type == CG_COMPLEX) << k;
    if (complex_inputs || member->slots)
        clear_result(ws, count, complex_inputs != 0);
    for (unsigned imaginary = 0; imaginary <= complex_inputs; imaginary++)
        if (!(imaginary & ~complex_inputs))
            evaluate_term(ws, count, imaginary);
}

/* How many of the `left` points of a run go in the next block. */
static ptrdiff_t block_length(const workspace *ws, ptrdiff_t left)
{
    if (!ws->in_place)
        return smaller(left, ws->width);
    /* A short first block brings the stores onto cache lines. */
    const ptrdiff_t head = unaligned_head(ws->at[CG_OUT]);
    if (head && left > FEWEST_TO_ALIGN)
        return head;
    return left < CG_LANES ? left : smaller(left & -CG_LANES, UNBUFFERED_BLOCK);
}

static void evaluate_range(const workspace *ws, ptrdiff_t begin, ptrdiff_t end)
{
    const cg_batch *batch = ws->batch;
    const ptrdiff_t run = batch->shape[batch->ndim - 1];
    while (begin < end) {
        for (ptrdiff_t k = 0; k < batch->operand_count; k++)
            ws->at[k] = batch->operands[k].data;
        ptrdiff_t rest = begin;
        for (int axis = batch->ndim - 1; axis >= 0; rest /= batch->shape[axis--])
            for (ptrdiff_t k = 0; k < batch->operand_count; k++)
                ws->at[k] += rest % batch->shape[axis] * batch->operands[k].strides[axis];
        const ptrdiff_t stop = smaller(end, begin + run - begin % run);
        while (begin < stop) {
            const ptrdiff_t count = block_length(ws, stop - begin);
            evaluate_block(ws, count);
            begin += count;
            for (ptrdiff_t k = 0; begin < stop && k < batch->operand_count; k++)
                ws->at[k] += count * step_of(ws, k);
        }
    }
}

static int counted(int *counter) { return __atomic_fetch_add(counter, 1, __ATOMIC_RELAXED); }

static void *work_on(void *argument)
{
    job *shared = argument;
    workspace ws;
    if (open_workspace(&ws, shared->batch) < 0)
        return NULL;
    const int own = counted(&shared->joined);
    for (int k = 0, front = 0; k < shared->threads; k++) {
        const int share = (own + k) % shared->threads;
        while (counted(&shared->shares[share].taken) < shared->pieces) {
            const int piece =
                k == 0 ? front++ : shared->pieces - 1 - counted(&shared->shares[share].from_back);
            const ptrdiff_t begin = (share * shared->pieces + piece) * shared->piece;
            evaluate_range(&ws, begin, smaller(begin + shared->piece, shared->count));
        }
    }
    free(ws.allocation);
    return NULL;
}

static int run_batch(cg_batch *batch, int threads)
{
    const ptrdiff_t count = point_count(batch);
    if (count == 0)
        return 0;
    simplify_axes(batch);
    const int pieces = threads > 1 ? PIECES_PER_SHARE : 1;
    const ptrdiff_t piece = (count - 1) / (threads * pieces) + 1;
    progress shares[threads];
    memset(shares, 0, sizeof shares);
    const ptrdiff_t rounded = count < threads * CG_LANES ? piece : whole_vectors(piece);
    job shared = {batch, count, rounded, threads, pieces, .shares = shares};
    cg_run_threads(threads, work_on, &shared);
    return shared.joined ? 0 : -1;
}

static void run_rows(const cg_model *model, const cg_member *member, const double *shared,
                     const double *x, double *out, ptrdiff_t points)
{
    const cg_kernel *kernel = member->kernel;
    cg_vec steady[model->parameters + 1], constants[kernel->constants + 1];
    for (ptrdiff_t row = 0; row <= model->parameters; row++)
        steady[row] = cg_splat(shared[row]);
    kernel->prepare(CG_LANES, (cg_rows){(double *)steady, CG_LANES}, constants, kernel);
    for (ptrdiff_t row = 0, k = 0; member->slots && row < member->shape[0] * member->shape[1];
         row++)
        if (k < kernel->values && member->slots[k] == row)
            k++;
        else
            memset(out + row * points, 0, (size_t)points * sizeof *out);

    /* The middle has its stores on cache lines, and a vector at either end overlaps it. */
    const ptrdiff_t head = points > FEWEST_TO_ALIGN ? unaligned_head(out) : 0;
    const ptrdiff_t middle = (points - head) & -CG_LANES;
    const ptrdiff_t starts[] = {0, head, points - CG_LANES};
    const ptrdiff_t counts[] = {head ? CG_LANES : 0, middle, head + middle < points ? CG_LANES : 0};
    double *rows[kernel->values + 1];
    for (int part = 0; part < 3; part++) {
        if (!counts[part])
            continue;
        for (ptrdiff_t k = 0; k < kernel->values; k++)
            rows[k] = out + (member->slots ? member->slots[k] : k) * points + starts[part];
        const cg_rows in[4] = {{x + starts[part], points}};
        kernel->lanes(counts[part], counts[part], in, constants, rows, kernel);
    }
}

const cg_batches CG_FOR_THIS_WIDTH(cg_batches_of_width) = {microseconds, thread_count, run_batch,
                                                           run_rows};
