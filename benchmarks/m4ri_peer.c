/* Times M4RI on a batch of systems, with packing, copying and calls from Python left out. */
#include <m4ri/m4ri.h>
#include <time.h>

enum method { RUSSIANS, PLE, SOLVE };

static double processor_seconds(void) {
    struct timespec now;
    clock_gettime(CLOCK_PROCESS_CPUTIME_ID, &now);
    return now.tv_sec + 1e-9 * now.tv_nsec;
}

/* `matrices` is (count, rows, columns), `values` (count, rows) and `solutions` (count, columns), a
 * byte for each bit. Returns the seconds spent solving. */
double time_m4ri(int method, int count, int rows, int columns, const unsigned char *matrices,
                 const unsigned char *values, unsigned char *solutions) {
    mzd_t **left = malloc(count * sizeof *left), **right = malloc(count * sizeof *right);
    for (size_t s = 0; s < (size_t)count; s++) {
        /* The echelon forms take the values as one more column. */
        left[s] = mzd_init(rows, columns + (method != SOLVE));
        right[s] = method == SOLVE ? mzd_init(rows, 1) : left[s];
        for (int r = 0; r < rows; r++) {
            for (int c = 0; c < columns; c++)
                mzd_write_bit(left[s], r, c, matrices[(s * rows + r) * columns + c]);
            mzd_write_bit(right[s], r, right[s]->ncols - 1, values[s * rows + r]);
        }
    }
    double started = processor_seconds();
    for (int s = 0; s < count; s++) {
        if (method == RUSSIANS)
            mzd_echelonize_m4ri(left[s], 1, 0);
        else if (method == PLE)
            mzd_echelonize_pluq(left[s], 1);
        else
            mzd_solve_left(left[s], right[s], 0, 1);
    }
    double seconds = processor_seconds() - started;
    for (size_t s = 0; s < (size_t)count; s++) {
        for (int c = 0; c < columns; c++)
            solutions[s * columns + c] = mzd_read_bit(right[s], c, right[s]->ncols - 1);
        if (right[s] != left[s])
            mzd_free(right[s]);
        mzd_free(left[s]);
    }
    free(left);
    free(right);
    return seconds;
}
