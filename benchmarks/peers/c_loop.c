/* Differential evolution, rand/1/bin, written only for speed: no checks and no care for NaN.
   c_loop.py defines REAL, DIM, SIZE, BOUND, MUTATION, CROSSOVER and RASTRIGIN. */
#include <stdint.h>
#include <stdlib.h>
#include <string.h>
#include <tgmath.h>

#if defined __AVX512F__
#define BYTES 64
#elif defined __AVX__
#define BYTES 32
#else
#define BYTES 16
#endif
#define UP(count, unit) (((count) + (unit) - 1) / (unit) * (unit))
#define LANES (BYTES / (int)sizeof(REAL))
/* Rows are padded with zeros to whole vectors. Zeros stay zero, and add nothing to a value. */
#define WIDTH UP(DIM, LANES)
/* Rows that are evaluated side by side, as one polynomial alone would wait on each of its steps. */
#define GROUP 5
#define ROWS UP(SIZE, GROUP)
#define EACH_OF_GROUP _Pragma("GCC unroll 8") for (int g = 0; g < GROUP; g++)
#define EACH_LANE _Pragma("omp simd") for (int l = 0; l < LANES; l++)

typedef REAL vector __attribute__((vector_size(BYTES)));

/* SplitMix64 (Steele, Lea and Flood, 2014). */
static inline uint64_t next(uint64_t *state) {
    uint64_t z = *state += 0x9e3779b97f4a7c15;
    z = (z ^ z >> 30) * 0xbf58476d1ce4e5b9;
    z = (z ^ z >> 27) * 0x94d049bb133111eb;
    return z ^ z >> 31;
}

/* MurmurHash3's finalizer, less its last step, which changes only the low bits. On a counter, it
   gives a vector of random numbers at a time. */
static inline uint32_t hash(uint32_t z) {
    z = (z ^ z >> 16) * 0x85ebca6b;
    return (z ^ z >> 13) * 0xc2b2ae35;
}

static inline int below(uint32_t counter, uint32_t count) {
    return (uint64_t)hash(counter) * count >> 32;
}

/* 10 - 10 cos(2 pi r) = r^2 P(r^2)^2 for |r| <= 1/2, where P is a Chebyshev fit of
   sqrt(20) sin(pi r) / r. Its relative error is 2.4e-16 in double and 7e-9 in float. */
#define TERMS (sizeof(REAL) == 8 ? 8 : 5)
static const REAL SERIES[2][8] = {
    {0.34728779740785487, -2.6756360598321023, 11.404292768327307, -23.110702038882003,
     14.049629401651313},
    {-9.451245474067864e-05, 0.0020839572879415365, -0.03296127130612293, 0.36736753820946016,
     -2.679992445915166, 11.40468029381324, -23.11071412877148, 14.049629462081452},
};

static inline vector nearest(vector x) {
    vector whole;
    EACH_LANE whole[l] = rint(x[l]);
    return whole;
}

static inline void evaluate(REAL *const *x, REAL *restrict values) {
    const REAL *series = SERIES[sizeof(REAL) == 8];
    for (int i = 0; i < ROWS; i += GROUP) {
        vector sum[GROUP] = {0}, square[GROUP], p[GROUP];
        for (int j = 0; j < WIDTH; j += LANES) {
            EACH_OF_GROUP {
                const vector v = *(vector *)(x[i + g] + j), r = v - nearest(v);
                sum[g] += v * v, square[g] = r * r, p[g] = series[0] * square[g] + series[1];
            }
            if (!RASTRIGIN) continue;
#pragma GCC unroll 8
            for (int k = 2; k < TERMS; k++) EACH_OF_GROUP p[g] = p[g] * square[g] + series[k];
            EACH_OF_GROUP sum[g] += square[g] * p[g] * p[g];
        }
        EACH_OF_GROUP {
            REAL total = 0;
            for (int l = 0; l < LANES; l++) total += sum[g][l];
            values[i + g] = total;
        }
    }
}

static inline REAL mutant(REAL base, REAL plus, REAL minus) {
    return fmin(fmax(base + (REAL)MUTATION * (plus - minus), (REAL)-BOUND), (REAL)BOUND);
}

static inline void make_trials(REAL *const *trials, REAL *const *x, uint64_t *state) {
    /* Distinct partners without a branch: each draw steps over those that came before it. */
    int partners[3][UP(SIZE, 16)], certain[UP(SIZE, 16)];
    const uint32_t first = next(state);
#pragma omp simd
    for (int i = 0; i < UP(SIZE, 16); i++) {
        int a = below(first + 4 * i, SIZE - 1), b = below(first + 4 * i + 1, SIZE - 2);
        int c = below(first + 4 * i + 2, SIZE - 3);
        c += c >= b, c += c >= a, b += b >= a;
        partners[0][i] = a + (a >= i), partners[1][i] = b + (b >= i), partners[2][i] = c + (c >= i);
        certain[i] = below(first + 4 * i + 3, DIM);
    }
    for (int i = 0; i < SIZE; i++) {
        const REAL *parent = x[i], *plus = x[partners[0][i]], *minus = x[partners[1][i]];
        const REAL *base = x[partners[2][i]];
        REAL *restrict trial = trials[i];
        const uint32_t counter = next(state), threshold = CROSSOVER * UINT32_MAX;
#pragma omp simd
        for (int j = 0; j < WIDTH; j++) {
            const REAL new = mutant(base[j], plus[j], minus[j]), old = parent[j];
            trial[j] = hash(counter + j) < threshold ? new : old;
        }
        const int j = certain[i];
        trial[j] = mutant(base[j], plus[j], minus[j]);
    }
}

static REAL search(uint64_t state, int64_t generations) {
    const size_t bytes = 2 * sizeof(REAL) * ROWS * WIDTH;
    REAL *rows = aligned_alloc(BYTES, bytes);
    if (!rows) abort();
    memset(rows, 0, bytes);
    REAL *x[ROWS], *trials[ROWS], values[ROWS], tried[ROWS];
    for (size_t i = 0; i < ROWS; i++)
        x[i] = rows + i * WIDTH, trials[i] = rows + (ROWS + i) * WIDTH;
    for (int i = 0; i < SIZE; i++)
        for (int j = 0; j < DIM; j++)
            x[i][j] = BOUND * ((int64_t)(next(&state) >> 11) * 0x1p-52 - 1);
    evaluate(x, values);
    while (generations--) {
        make_trials(trials, x, &state);
        evaluate(trials, tried);
#pragma omp simd
        for (int i = 0; i < SIZE; i++) {
            REAL *old = x[i], *new = trials[i];
            const int wins = tried[i] <= values[i];
            x[i] = wins ? new : old, trials[i] = wins ? old : new;
            values[i] = fmin(tried[i], values[i]);
        }
    }
    REAL best = values[0];
    for (int i = 1; i < SIZE; i++) best = fmin(best, values[i]);
    free(rows);
    return best;
}

void searches(uint64_t seed, int64_t runs, int64_t generations, int threads, double *best) {
    const uint64_t first = next(&seed);
#pragma omp parallel for schedule(guided) num_threads(threads)
    for (int64_t run = 0; run < runs; run++) {
        uint64_t stream = first + run;
        best[run] = search(next(&stream), generations);
    }
}
