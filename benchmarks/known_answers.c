/* The source of the values that the tests expect. It shares no code or random numbers with sccperc, and uses
 * plain methods: Kosaraju's algorithm, and a flood for each Potts cluster.
 *
 *   cc -O2 -o known_answers benchmarks/known_answers.c -lm
 *   ./known_answers > tests/methods/known_answers.json        (about three minutes)
 *
 * A Monte Carlo result is [value, standard error], from the scatter of 100 batches.
 */
#include <math.h>
#include <stdint.h>
#include <stdio.h>
#include <string.h>

enum { MOST = 16 * 16, BATCHES = 100 };
enum { MANHATTAN, L_LATTICE, POTTS, LOOP };
static const char *NAMES[] = {"manhattan", "l_lattice", "ice", "loop_ice"};

/* Directions 0 to 3 are east, north, west and south. Bond [0][s] is east of site s, and [1][s] north of it. */
static const int DX[] = {1, 0, -1, 0}, DY[] = {0, 1, 0, -1};
static int L, N, next[MOST][4], forward[2][MOST], occupied[2][MOST], arc[MOST][4], colour[MOST];

static double uniform(void) { /* Lehmer's generator */
    static unsigned __int128 state = 0x853c49e6748fea9bULL;
    state *= 0xda942042e4dd58b5ULL;
    return (uint64_t)(state >> 75) * 0x1p-53;
}

static int *bond(int values[2][MOST], int s, int d) { return &values[d & 1][d < 2 ? s : next[s][d]]; }
static int points_out(int s, int d) { return *bond(forward, s, d) == (d < 2); }

/* Both ice chains start from the L-lattice. */
static void start(int lattice, int size) {
    L = size, N = L * L;
    for (int s = 0; s < N; s++) {
        int x = s % L, y = s / L;
        for (int d = 0; d < 4; d++) next[s][d] = (y + DY[d] + L) % L * L + (x + DX[d] + L) % L;
        colour[s] = (x + y) % 2;
        forward[0][s] = lattice == MANHATTAN ? y % 2 : colour[s];
        forward[1][s] = lattice == MANHATTAN ? x % 2 : !colour[s];
    }
}

static int occupy(double p) {
    int m = 0;
    for (int b = 0; b < 2 * N; b++) m += occupied[b & 1][b >> 1] = uniform() < p;
    return m;
}

static void open_arcs(void) {
    for (int s = 0; s < N; s++)
        for (int d = 0; d < 4; d++) arc[s][d] = *bond(occupied, s, d) && points_out(s, d);
}

/* Face s lies north-east of site s. A vacant bond is crossed both ways, and an arrow from its right to its left. */
static void open_dual_arcs(void) {
    for (int s = 0; s < N; s++) {
        arc[s][3] = !occupied[0][s] || !forward[0][s], arc[next[s][3]][1] = !occupied[0][s] || forward[0][s];
        arc[s][2] = !occupied[1][s] || forward[1][s], arc[next[s][2]][0] = !occupied[1][s] || !forward[1][s];
    }
}

static int seen[MOST], order[MOST], n_ordered, label[MOST], x_of[MOST], y_of[MOST], size[MOST], wraps[MOST], n_clusters;

static void visit(int s) {
    seen[s] = 1;
    for (int d = 0; d < 4; d++)
        if (arc[s][d] && !seen[next[s][d]]) visit(next[s][d]);
    order[n_ordered++] = s;
}

static void collect(int s, int x, int y) {
    label[s] = n_clusters, x_of[s] = x, y_of[s] = y, size[n_clusters]++;
    for (int d = 0; d < 4; d++) {
        int t = next[s][d];
        if (!arc[t][d ^ 2]) continue;
        if (label[t] < 0) collect(t, x + DX[d], y + DY[d]);
        else if (label[t] == n_clusters) wraps[n_clusters] |= (x_of[t] != x + DX[d]) | (y_of[t] != y + DY[d]) << 1;
    }
}

/* Returns a bit for each axis along which some cluster wraps. */
static int find_clusters(void) {
    int axes = n_ordered = n_clusters = 0;
    for (int s = 0; s < N; s++) seen[s] = size[s] = wraps[s] = 0, label[s] = -1;
    for (int s = 0; s < N; s++)
        if (!seen[s]) visit(s);
    while (n_ordered--)
        if (label[order[n_ordered]] < 0) collect(order[n_ordered], 0, 0), axes |= wraps[n_clusters++];
    return axes;
}

/* Add the length and number of the wrapping hull loops of the clusters that wrap along one axis only. */
static void add_hulls(double *length, double *count) {
    int walked[MOST][4] = {0};
    for (int state = 0; state < 4 * N; state++) {
        int s = state / 4, d = state % 4, x = 0, y = 0, steps = 0;
        if (wraps[label[s]] != 1 && wraps[label[s]] != 2) continue;
        for (; !walked[s][d]; steps++) {
            walked[s][d] = 1;
            if (*bond(occupied, s, d) && label[next[s][d]] == label[s])
                x += DX[d], y += DY[d], s = next[s][d], d = (d + 3) % 4;
            else d = (d + 1) % 4;
        }
        if (x || y) *length += steps, *count += 1;
    }
}

static void flood(int s, int left_out, int swap) {
    if (seen[s] || colour[s] == left_out) return;
    seen[s] = 1;
    if (swap) colour[s] = 3 - left_out - colour[s];
    for (int d = 0; d < 4; d++) flood(next[s][d], left_out, swap);
}

static void potts_sweep(void) {
    int left_out = 3 * uniform();
    memset(seen, 0, sizeof seen);
    for (int s = 0; s < N; s++) flood(s, left_out, uniform() < 0.5);
    for (int s = 0; s < N; s++) {
        forward[0][s] = (colour[next[s][3]] + 1) % 3 == colour[s];
        forward[1][s] = (colour[s] + 1) % 3 == colour[next[s][2]];
    }
}

static void reverse_a_loop(void) {
    int home = N * uniform(), s = home, back = -1, d;
    do {
        do d = 4 * uniform(); while (d == back || !points_out(s, d));
        *bond(forward, s, d) ^= 1, s = next[s][d], back = d ^ 2;
    } while (s != home);
}

static void move(int lattice, int sweeps) {
    for (int i = 0; lattice == POTTS && i < sweeps; i++) potts_sweep();
    for (int i = 0; lattice == LOOP && i < 3 * sweeps; i++) reverse_a_loop();
}

/* The ratio of two sums, plus `shift`. */
static void print_ratio(const char *name, double *top, double *bottom, double shift, const char *end) {
    double a = 0, b = 0, squares = 0;
    for (int i = 0; i < BATCHES; i++) a += top[i], b += bottom[i];
    for (int i = 0; i < BATCHES; i++) squares += pow(top[i] - a / b * bottom[i], 2);
    printf("\"%s\": [%.7g, %.2g]%s", name, shift + a / b, sqrt(squares * BATCHES / (BATCHES - 1)) / b, end);
}

static void at_size_16(int lattice, double p, const char *end) {
    double n[BATCHES] = {0}, largest[BATCHES] = {0}, mean[BATCHES] = {0}, one[BATCHES] = {0};
    double length[BATCHES] = {0}, loops[BATCHES] = {0};
    start(lattice, 16), move(lattice, 1000);
    for (int i = 0; i < BATCHES; i++)
        for (; n[i] < 5000; n[i]++) {
            move(lattice, 2), occupy(p), open_arcs();
            int axes = find_clusters(), most = 0;
            for (int c = 0; c < n_clusters; c++) most = size[c] > most ? size[c] : most, mean[i] += 1.0 * size[c] * size[c] / N;
            largest[i] += most, one[i] += (axes % 2 + axes / 2) / 2.0;
            add_hulls(length + i, loops + i);
        }
    printf("    \"%s\": {\"p\": %.7g, ", NAMES[lattice], p);
    print_ratio("largest", largest, n, 0, ", "), print_ratio("mean", mean, n, 0, ", ");
    print_ratio("R_one", one, n, 0, ", "), print_ratio("hull", length, loops, 0, end);
}

/* The p at which the lattice wraps as often as its dual, by Newton's method: two short runs, then a long one. */
static void duality_root(int lattice, const char *end) {
    double p = 0.7;
    start(lattice, 4);
    for (int samples = 1000;; samples *= 15) {
        double deficit[BATCHES] = {0}, slope[BATCHES] = {0}, a = 0, b = 0;
        for (int i = 0; i < BATCHES; a += deficit[i], b += slope[i], i++)
            for (int t = 0; t < samples; t++) {
                int m = occupy(p), own = (open_arcs(), find_clusters() > 0), dual = (open_dual_arcs(), find_clusters() > 0);
                deficit[i] += dual - own, slope[i] += (own - dual) * (m - 2 * N * p) / (p * (1 - p));
            }
        if (samples > 100000) return print_ratio(NAMES[lattice], deficit, slope, p, end);
        p += a / b;
    }
}

/* Of all ways to set the bits of `varied`, how many wrap along any axis, a given one, and both. */
static void enumerate(int varied[2][MOST], int m, const char *end) {
    int any = 0, one = 0, both = 0;
    for (int bits = 0; bits < 1 << 2 * N; bits++) {
        if (m >= 0 && __builtin_popcount(bits) != m) continue;
        for (int b = 0; b < 2 * N; b++) varied[b & 1][b >> 1] = bits >> b & 1;
        int axes = (open_arcs(), find_clusters());
        any += axes > 0, one += axes & 1, both += axes == 3;
    }
    printf("[%d, %d, %d]%s", any, one, both, end);
}

int main(void) {
    printf("{\n  \"subsets_at_size_2\": {\n");
    for (int lattice = MANHATTAN; lattice <= L_LATTICE; lattice++) {
        printf("    \"%s\": [", NAMES[lattice]), start(lattice, 2);
        for (int m = 0; m <= 8; m++) enumerate(occupied, m, m < 8 ? ", " : lattice ? "]\n" : "],\n");
    }
    printf("  },\n  \"diode_orientations\": {");
    for (int size = 2; size <= 3; size++)
        printf("\"%d\": ", size), start(MANHATTAN, size), occupy(1), enumerate(forward, -1, size < 3 ? ", " : "},\n");
    printf("  \"size_16\": {\n");
    at_size_16(MANHATTAN, 0.6971571, "},\n"), at_size_16(POTTS, 0.708834, "},\n"), at_size_16(LOOP, 0.708834, "}\n");
    printf("  },\n  \"duality_root_at_size_4\": {");
    duality_root(MANHATTAN, ", "), duality_root(L_LATTICE, "}\n}\n");
}
