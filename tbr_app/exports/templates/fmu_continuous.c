#define CONTINUOUS_STATES STATES
#define ENTRIES (sizeof A / sizeof A[0])
#define TAYLOR_TERMS 15 /* enough for a matrix of norm 1/2 */

typedef struct {
    double time, u[INPUTS], slopes[INPUTS], x[STATES + 1];
} State;

typedef struct {
    /* For the step h: exp(h A) - I, h phi_1(h A) and h^2 phi_2(h A), stored like A. */
    double h, change[ENTRIES], of_loads[ENTRIES], of_slopes[ENTRIES];
    double term[LARGEST_BLOCK * LARGEST_BLOCK], product[LARGEST_BLOCK * LARGEST_BLOCK];
} Work;

static void multiply(int n, const double *left, const double *right, double *product)
{
    for (int i = 0; i < n; ++i) {
        for (int j = 0; j < n; ++j) {
            product[i * n + j] = 0.0;
            for (int k = 0; k < n; ++k) {
                product[i * n + j] += left[i * n + k] * right[k * n + j];
            }
        }
    }
}

/* Taylor's series over a part of the step, which is then doubled until it is whole. */
static void prepare_block(Work *self, int n, int first)
{
    const double *block = A + first;
    double *F = self->change + first, *P = self->of_loads + first, *Q = self->of_slopes + first;
    double *term = self->term, *product = self->product, h = self->h, norm = 0.0;
    int doublings = 0;
    for (int k = 0; k < n * n; ++k) {
        norm += fabs(block[k]);
        term[k] = k % (n + 1) == 0 ? 1.0 : 0.0;
        F[k] = P[k] = Q[k] = 0.0;
    }
    for (; norm * h > 0.5; ++doublings) {
        h /= 2;
    }
    for (int j = 1; j <= TAYLOR_TERMS; ++j) {
        multiply(n, term, block, product);
        for (int k = 0; k < n * n; ++k) {
            P[k] += term[k] * h / j;
            Q[k] += term[k] * h * h / (j * (j + 1));
            term[k] = product[k] * h / j;
            F[k] += term[k];
        }
    }
    for (; doublings > 0; --doublings, h *= 2) {
        multiply(n, F, Q, product);
        for (int k = 0; k < n * n; ++k) {
            Q[k] += Q[k] + product[k] + h * P[k];
        }
        multiply(n, F, P, product);
        multiply(n, F, F, term);
        for (int k = 0; k < n * n; ++k) {
            P[k] += P[k] + product[k];
            F[k] += F[k] + term[k];
        }
    }
}

static void derivatives(const State *at, double *rates)
{
    for (int b = 0, row = 0, first = 0; b < BLOCKS; first += sizes[b] * sizes[b], row += sizes[b++]) {
        for (int i = 0; i < sizes[b]; ++i) {
            rates[row + i] = dot(A + first + i * sizes[b], at->x + row, sizes[b])
                + dot(B + (row + i) * INPUTS, at->u, INPUTS);
        }
    }
}

/* The states, over a step of co-simulation. */
static void advance(State *at, Work *self, double h)
{
    const int is_new = h != self->h;
    self->h = h;
    for (int b = 0, row = 0, first = 0; b < BLOCKS; first += sizes[b] * sizes[b], row += sizes[b++]) {
        const int n = sizes[b];
        double x[LARGEST_BLOCK], loads[LARGEST_BLOCK], slopes[LARGEST_BLOCK];
        if (is_new) {
            prepare_block(self, n, first);
        }
        for (int i = 0; i < n; ++i) {
            x[i] = at->x[row + i];
            loads[i] = dot(B + (row + i) * INPUTS, at->u, INPUTS);
            slopes[i] = dot(B + (row + i) * INPUTS, at->slopes, INPUTS);
        }
        for (int i = 0, own = first; i < n; ++i, own += n) {
            at->x[row + i] += dot(self->change + own, x, n) + dot(self->of_loads + own, loads, n)
                + dot(self->of_slopes + own, slopes, n);
        }
    }
}

static const double *acting(const State *at) { return at->u; }

static void begin(State *at, double time) { at->time = time; }

static void enter_event(State *at, fmi2EventInfo *events) { (void)at, (void)events; }

static void leave_event(State *at) { (void)at; }
