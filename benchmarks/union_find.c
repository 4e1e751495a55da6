/* Newman and Ziff's algorithm for ordinary bond percolation on a square torus, as a baseline for speed.
 *
 * Bonds are added in a random order, which is shuffled only as far as it is used. Clusters are joined by size,
 * with path compression. Each site keeps its displacement from its parent, so a bond inside a cluster shows
 * whether it wraps. A sample ends once both axes have wrapped.
 *
 *   cc -O3 -march=native -o union_find union_find.c
 *   union_find L SAMPLES SEED      prints the mean threshold, and last the nanoseconds for each site
 */
#include <stdint.h>
#include <stdio.h>
#include <stdlib.h>
#include <time.h>

typedef struct { int32_t parent; int16_t dx, dy; } Site;  /* a root's parent is minus its cluster's size */

static Site *sites;
static uint64_t state;

static inline uint64_t random64(void) {  /* SplitMix64 */
    uint64_t z = state += 0x9e3779b97f4a7c15;
    z = (z ^ z >> 30) * 0xbf58476d1ce4e5b9;
    z = (z ^ z >> 27) * 0x94d049bb133111eb;
    return z ^ z >> 31;
}

/* Returns the root, and adds the displacement to it. Each site on the way is pointed at its grandparent. */
static inline int find(int site, int *dx, int *dy) {
    while (sites[site].parent >= 0) {
        Site *here = &sites[site], above = sites[here->parent];
        if (above.parent >= 0) *here = (Site){above.parent, here->dx + above.dx, here->dy + above.dy};
        *dx += here->dx, *dy += here->dy;
        site = here->parent;
    }
    return site;
}

int main(int argc, char **argv) {
    if (argc < 4) return fputs("usage: union_find L SAMPLES SEED, where L is a power of two\n", stderr), 2;
    int L = atoi(argv[1]), samples = atoi(argv[2]), N = L * L, M = 2 * N;
    int *order = malloc(M * sizeof(int));
    double total = 0;
    state = strtoull(argv[3], 0, 10);
    sites = malloc(N * sizeof(Site));
    for (int bond = 0; bond < M; bond++) order[bond] = bond;
    clock_t began = clock();
    for (int sample = 0; sample < samples; sample++) {
        for (int site = 0; site < N; site++) sites[site] = (Site){-1, 0, 0};
        for (int m = 0, m_h = 0, m_v = 0; !m_h || !m_v;) {
            int pick = m + (int)((unsigned __int128)random64() * (M - m) >> 64), bond = order[pick];
            order[pick] = order[m], order[m++] = bond;
            int tail = bond >> 1, up = bond & 1;
            int head = up ? (tail + L) & (N - 1) : (tail & -L) | ((tail + 1) & (L - 1));
            int tail_x = 0, tail_y = 0, head_x = !up, head_y = up;
            int one = find(tail, &tail_x, &tail_y), other = find(head, &head_x, &head_y);
            int dx = head_x - tail_x, dy = head_y - tail_y;  /* from the first root to the second */
            if (one == other) {
                if (dx && !m_h) total += m_h = m;
                if (dy && !m_v) total += m_v = m;
            } else if (sites[one].parent > sites[other].parent) {
                sites[other].parent += sites[one].parent;
                sites[one] = (Site){other, dx, dy};
            } else {
                sites[one].parent += sites[other].parent;
                sites[other] = (Site){one, -dx, -dy};
            }
        }
    }
    double nanoseconds = 1e9 * (clock() - began) / CLOCKS_PER_SEC / samples / N;
    printf("p_av %.6f; ns a site: %.2f\n", total / 2 / samples / (M + 1), nanoseconds);
}
