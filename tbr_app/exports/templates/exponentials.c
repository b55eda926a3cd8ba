#define TAYLOR_TERMS 15 /* enough for a matrix of norm 1/2 */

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

/* F = exp(h A) - I, P = h phi_1(h A) and Q = h^2 phi_2(h A) for a block of A: by Taylor's series
 * over a part of the step, which is then doubled until it is whole. */
static void exponentials(int n, const double *block, double h, double *F, double *P, double *Q,
    double *term, double *product)
{
    double norm = 0.0;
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
