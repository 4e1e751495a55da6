/* A C implementation of the paper's method, written from its description as a speed baseline.
 * It is not the authors' code.
 *
 * To find a threshold, shuffle the bonds, bisect on the number occupied, and at each step run Tarjan's
 * algorithm and then union-find with displacement vectors inside each cluster.
 * The horizontal and vertical searches share every step that they can.
 *
 *   cc -O3 -march=native -o paper_method paper_method.c
 *   paper_method binary   manhattan|l L SAMPLES [SEED]     m_h m_v
 *   paper_method clusters manhattan|l L SAMPLES SEED P     largest mean wraps_h wraps_v
 *
 * Seconds per sample go to standard error.
 */
#include <stdint.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <time.h>

static int L, N, M, largest;
static double mean_size;
static int *head, *rank_of, *index_of, *low, *cluster, *stack, *path, *parent, *dx, *dy;
static signed char *step_x, *step_y, *next_arc;
static uint64_t state;

static uint64_t random64(void) {
    uint64_t z = state += 0x9e3779b97f4a7c15ULL;
    z = (z ^ z >> 30) * 0xbf58476d1ce4e5b9ULL;
    z = (z ^ z >> 27) * 0x94d049bb133111ebULL;
    return z ^ z >> 31;
}

/* Arcs 2i and 2i+1 leave site i. */
static void build(int manhattan) {
    for (int y = 0; y < L; y++)
        for (int x = 0; x < L; x++)
            for (int k = 0; k < 2; k++) {
                int a = 2 * (y * L + x) + k, sx = 0, sy = 0;
                if (manhattan && k) sy = x & 1 ? -1 : 1;
                else if (manhattan) sx = y & 1 ? -1 : 1;
                else if ((x + y) & 1) sx = k ? -1 : 1;
                else sy = k ? -1 : 1;
                step_x[a] = sx, step_y[a] = sy;
                head[a] = (y + sy + L) % L * L + (x + sx + L) % L;
            }
}

/* Label the clusters of the first m bonds, and measure their sizes. */
static void tarjan(int m) {
    int clock = 0, top = 0;
    double squares = 0;
    largest = 0;
    memset(index_of, 0, N * sizeof(int));
    for (int root = 0; root < N; root++) {
        if (index_of[root]) continue;
        int depth = 0;
        path[0] = stack[top++] = root, index_of[root] = low[root] = ++clock;
        cluster[root] = -1, next_arc[root] = 0;
        while (depth >= 0) {
            int u = path[depth];
            if (next_arc[u] < 2) {
                int a = 2 * u + next_arc[u]++, v = head[a];
                if (rank_of[a] >= m) continue;
                if (!index_of[v]) {
                    path[++depth] = stack[top++] = v, index_of[v] = low[v] = ++clock;
                    cluster[v] = -1, next_arc[v] = 0;
                } else if (cluster[v] < 0 && index_of[v] < low[u]) low[u] = index_of[v];
                continue;
            }
            if (low[u] == index_of[u]) {
                int size = 0, v;
                do cluster[v = stack[--top]] = u, size++; while (v != u);
                squares += (double)size * size;
                if (size > largest) largest = size;
            }
            if (--depth >= 0 && low[u] < low[path[depth]]) low[path[depth]] = low[u];
        }
    }
    mean_size = squares / N;
}

/* The root of site i, with (dx, dy)[i] left as the displacement from it. */
static int find(int i) {
    int p = parent[i];
    if (p < 0) return i;
    int root = find(p);
    dx[i] += dx[p], dy[i] += dy[p];
    return parent[i] = root;
}

/* Bit 0: some cluster wraps horizontally. Bit 1: vertically. */
static int wrapping(int m) {
    int flags = 0;
    tarjan(m);
    for (int i = 0; i < N; i++) parent[i] = -1, dx[i] = dy[i] = 0;
    for (int a = 0; a < M && flags != 3; a++) {
        int u = a >> 1, v = head[a];
        if (rank_of[a] >= m || cluster[u] != cluster[v]) continue;
        int ru = find(u), rv = find(v);
        int x = dx[u] + step_x[a] - dx[v], y = dy[u] + step_y[a] - dy[v];
        if (ru == rv) flags |= (x != 0) | (y != 0) << 1;
        else if (parent[ru] < parent[rv]) parent[ru] += parent[rv], parent[rv] = ru, dx[rv] = x, dy[rv] = y;
        else parent[rv] += parent[ru], parent[ru] = rv, dx[ru] = -x, dy[ru] = -y;
    }
    return flags;
}

static void binary(void) {
    int lo[2] = {0, 0}, hi[2] = {M, M};
    for (int a = M - 1; a > 0; a--) {
        int b = (unsigned __int128)random64() * (a + 1) >> 64, t = rank_of[a];
        rank_of[a] = rank_of[b], rank_of[b] = t;
    }
    for (int axis = 0; axis < 2; axis++)
        while (hi[axis] - lo[axis] > 1) {
            int mid = (lo[axis] + hi[axis]) / 2, flags = wrapping(mid);
            for (int k = 0; k < 2; k++)
                if (lo[k] < mid && mid < hi[k]) *(flags >> k & 1 ? &hi[k] : &lo[k]) = mid;
        }
    printf("%d %d\n", hi[0], hi[1]);
}

static void clusters(double p) {
    for (int a = 0; a < M; a++) rank_of[a] = (random64() >> 11) * 0x1p-53 >= p;
    int flags = wrapping(1);
    printf("%d %.4f %d %d\n", largest, mean_size, flags & 1, flags >> 1);
}

int main(int argc, char **argv) {
    int search = argc > 1 && !strcmp(argv[1], "binary");
    if (argc < (search ? 5 : 7)) {
        fputs("usage: see the top of paper_method.c\n", stderr);
        return 2;
    }
    L = atoi(argv[3]), N = L * L, M = 2 * N;
    int samples = atoi(argv[4]);
    state = argc > 5 ? strtoull(argv[5], 0, 10) : 1;
    state = random64();
    int **per_site[] = {&index_of, &low, &cluster, &stack, &path, &parent, &dx, &dy};
    for (int k = 0; k < 8; k++) *per_site[k] = calloc(N, sizeof(int));
    head = calloc(M, sizeof(int)), rank_of = calloc(M, sizeof(int));
    step_x = malloc(M), step_y = malloc(M), next_arc = malloc(N);
    build(argv[2][0] == 'm');
    for (int a = 0; a < M; a++) rank_of[a] = a;
    clock_t start = clock();
    for (int t = 0; t < samples; t++) search ? binary() : clusters(atof(argv[6]));
    fprintf(stderr, "%.9f\n", (double)(clock() - start) / CLOCKS_PER_SEC / samples);
}
