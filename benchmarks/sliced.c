// The baseline of winding.py: does a directed cycle wind upward, on the Manhattan lattice and on its dual?
// It floods a sample in each bit as kernels/flood.py describes, with loops written for this one lattice.
//
//     cc -O3 -march=native -DWORDS=4 -o sliced sliced.c -lm && ./sliced L P VECTORS SEED
//
// It prints the two probabilities, and the CPU seconds of a sample.
#include <math.h>
#include <stdint.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <time.h>

#ifndef WORDS
#define WORDS 4
#endif
typedef uint64_t Lanes __attribute__((vector_size(8 * WORDS)));
enum { RIGHT, UP, LEFT, DOWN, MAX_L = 128, MAX_COPIES = 12, P_BITS = 20 };

static int L;
static Lanes state[4], *wet;

static inline int any(Lanes x) { uint64_t all = 0; for (int i = 0; i < WORDS; i++) all |= x[i]; return all != 0; }
static inline int count(Lanes x) { int n = 0; for (int i = 0; i < WORDS; i++) n += __builtin_popcountll(x[i]); return n; }
static Lanes *plane(size_t n) { return memset(aligned_alloc(64, n * sizeof(Lanes)), 0, n * sizeof(Lanes)); }

// Each lane is set with probability p / 2^P_BITS, built from the lowest binary digit of p upward.
static void bernoulli(Lanes *out, int n, uint32_t p) {
    Lanes a = state[0], b = state[1], c = state[2], d = state[3];
    for (int i = 0; i < n; i++) {
        Lanes x = {0};
        for (int bit = __builtin_ctz(p); bit < P_BITS; bit++) {
            Lanes sum = a + d, r = (sum << 23 | sum >> 41) + a, t = b << 17;  // xoshiro256++
            c ^= a, d ^= b, b ^= c, a ^= d, c ^= t, d = d << 45 | d >> 19;
            x = p >> bit & 1 ? x | r : x & r;
        }
        out[i] = x;
    }
    state[0] = a, state[1] = b, state[2] = c, state[3] = d;
}

// into[d][y * L + x] holds the lanes in which an arc travelling in direction d enters that site.
static int relax(int r, Lanes *const into[4], Lanes undecided) {
    Lanes *row = wet + r * L, changed = {0};
    int at = r % L * L;
    const Lanes *right = into[RIGHT] + at, *left = into[LEFT] + at, *up = into[UP] + at, *down = into[DOWN] + at;
    Lanes carry = row[L - 1];
    for (int x = 0; x < L; x++) {
        Lanes old = row[x];
        carry = (old | ((row[x - L] & up[x]) | (row[x + L] & down[x]))) | (carry & right[x]);
        changed |= carry ^ old, row[x] = carry;
    }
    if (!any(changed & undecided)) return 0;
    for (int x = 0; any(carry = carry & right[x] & ~row[x]); x = (x + 1) % L) row[x] |= carry;
    carry = row[0];
    for (int x = L - 1; x >= 0; x--) row[x] = carry = row[x] | (carry & left[x]);
    for (int x = L - 1; any(carry = carry & left[x] & ~row[x]); x = (x + L - 1) % L) row[x] |= carry;
    return 1;
}

static Lanes winds_up(Lanes *const into[4]) {
    static char dirty[MAX_COPIES * MAX_L + 2];
    Lanes yes = {0}, undecided = ~yes;
    memset(wet - L, 255, L * sizeof(Lanes)), memset(wet, 0, L * sizeof(Lanes));
    for (int top = 0, step = 2 * L;; step = L / 2) {
        if (top + step >= MAX_COPIES * L) abort();
        memset(wet + (top + 1) * L, 0, step * L * sizeof(Lanes)), memset(dirty + 1 + top, 1, step), top += step;
        for (int busy = 1, pass = 0; busy; pass++) {
            busy = 0;
            for (int k = 0; k < top; k++) {
                int r = pass % 2 ? top - 1 - k : k;
                if (!dirty[r + 1]) continue;
                dirty[r + 1] = 0;
                if (relax(r, into, undecided)) dirty[r] = dirty[r + 2] = busy = 1;
            }
            if (pass % 2 && busy) continue;
            for (int r = L / 4; r + L < top; r += L / 4) {  // near the top, paths that dip back are still missing
                Lanes some = {0}, missing = {0};
                for (Lanes *low = wet + r * L, *end = low + L; low < end; low++) some |= *low, missing |= *low & ~low[L * L];
                yes |= some & ~missing & undecided, undecided &= ~yes;
            }
        }
        Lanes alive = {0};
        for (int x = 0; x < L; x++) alive |= wet[(top - 1) * L + x];
        if (!any(undecided &= alive)) return yes;
    }
}

int main(int argc, char **argv) {
    if (argc != 5 || (L = atoi(argv[1])) < 4 || L > MAX_L || L % 2) {
        fprintf(stderr, "usage: sliced L P VECTORS SEED, with an even L from 4 to %d\n", MAX_L);
        return 2;
    }
    uint32_t p = lround(atof(argv[2]) * (1 << P_BITS));
    int batches = atoi(argv[3]);
    uint64_t seed = atoi(argv[4]);
    wet = plane((MAX_COPIES * L + 2) * L) + L;
    for (int i = 0; i < 4 * WORDS; i++) {
        uint64_t z = seed += 0x9E3779B97F4A7C15;
        z = (z ^ z >> 30) * 0xBF58476D1CE4E5B9, z = (z ^ z >> 27) * 0x94D049BB133111EB;
        state[i / WORDS][i % WORDS] = z ^ z >> 31;
    }
    Lanes *open = plane(2 * L * L), *graph[2][4], none = {0};
    for (int i = 0; i < 8; i++) graph[i / 4][i % 4] = plane(L * L);
    double primal = 0, dual = 0, n = 64.0 * WORDS * batches;
    for (int batch = 0; batch < batches; batch++) {
        bernoulli(open, 2 * L * L, p);
        for (int y = 0; y < L; y++)
            for (int x = 0; x < L; x++) {
                int here = y * L + x, east = y * L + (x + 1) % L, north = (y + 1) % L * L + x;
                int west = y * L + (x + L - 1) % L, south = (y + L - 1) % L * L + x;
                int rightward = y % 2 == 0, upward = x % 2 == 0;
                Lanes h = open[2 * here], v = open[2 * here + 1];
                graph[0][RIGHT][east] = rightward ? h : none, graph[0][LEFT][here] = rightward ? none : h;
                graph[0][UP][north] = upward ? v : none, graph[0][DOWN][here] = upward ? none : v;
                graph[1][UP][here] = rightward ? ~none : ~h, graph[1][DOWN][south] = rightward ? ~h : ~none;
                graph[1][LEFT][west] = upward ? ~none : ~v, graph[1][RIGHT][here] = upward ? ~v : ~none;
            }
        primal += count(winds_up(graph[0])), dual += count(winds_up(graph[1]));
    }
    printf("%.6f %.6f %.6e\n", primal / n, dual / n, (double)clock() / CLOCKS_PER_SEC / n);
}
