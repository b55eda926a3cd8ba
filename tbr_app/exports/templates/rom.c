/* y = C x + D u, then x <- A x + B u. Written by tbr-app {{ version }}. */
#include "rom.h"

#define OWN(matrix) {{ "state->matrix" if affine else "matrix" }}

{% for kind in ("input", "output") %}
const char *const rom_{{ kind }}_names[ROM_{{ kind | upper }}S] = {
{% for name in rom[kind ~ "_names"] %}
    {{ name | c_string }},
{% endfor %}
};

{% endfor %}
/* Row by row. */
{% for name, values in arrays.items() %}
static const double {{ name }}[] = {{ values | c_numbers }};

{% endfor %}
static double dot(const double *row, const double *vector, int length)
{
    double sum = 0.0;
    for (int k = 0; k < length; ++k) {
        sum += row[k] * vector[k];
    }
    return sum;
}

{% if affine %}
/* So that no library is needed. */
#define fabs(x) ((x) < 0 ? -(x) : (x))

{% if not rom.period %}
{% include "exponentials.c" %}

{% endif %}
{% include "parameters.c" %}

int rom_set_parameters(rom_state *state, const double p[ROM_PARAMETERS])
{
    for (int k = 0; k < ROM_PARAMETERS; ++k) {
        if (!is_in_range(k, p[k])) {
            return k + 1;
        }
    }
{% if rom.period %}
    assemble(p, state->A, state->B, state->C, state->D, state->room[0]);
{% else %}
    double *A = state->room[0], *integral = state->room[1];
    assemble(p, A, state->loads, state->C, state->D, state->room[2]);
    exponentials(ROM_STATES, A, ROM_STEP, state->A, integral, state->room[2], state->room[3], state->room[4]);
    for (int i = 0; i < ROM_STATES; ++i) {
        state->A[i * ROM_STATES + i] += 1.0;
        for (int j = 0; j < ROM_INPUTS; ++j) {
            state->B[i * ROM_INPUTS + j] = 0.0;
            for (int k = 0; k < ROM_STATES; ++k) {
                state->B[i * ROM_INPUTS + j] += integral[i * ROM_STATES + k] * state->loads[k * ROM_INPUTS + j];
            }
        }
    }
{% endif %}
    return 0;
}

{% endif %}
void rom_init(rom_state *state)
{
{% if affine %}
    rom_set_parameters(state, nominal);
{% endif %}
    for (int i = 0; i < ROM_STATES; ++i) {
        state->x[i] = x0[i];
    }
}

void rom_step(rom_state *state, const double u[ROM_INPUTS], double y[ROM_OUTPUTS])
{
    double x[ROM_STATES + 1];
    for (int i = 0; i < ROM_STATES; ++i) {
        x[i] = state->x[i];
    }
    for (int i = 0; i < ROM_OUTPUTS; ++i) {
        y[i] = dot(OWN(C) + i * ROM_STATES, x, ROM_STATES) + dot(OWN(D) + i * ROM_INPUTS, u, ROM_INPUTS);
    }
    for (int i = 0; i < ROM_STATES; ++i) {
        state->x[i] =
            dot(OWN(A) + i * ROM_STATES, x, ROM_STATES) + dot(OWN(B) + i * ROM_INPUTS, u, ROM_INPUTS);
    }
}
