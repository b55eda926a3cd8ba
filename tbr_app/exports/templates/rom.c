/* y = C x + D u, then x <- A x + B u. Written by tbr-app {{ version }}. */
#include "rom.h"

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

void rom_init(rom_state *state)
{
    for (int i = 0; i < ROM_STATES; ++i) {
        state->x[i] = x0[i];
    }
}

void rom_step(rom_state *state, const double u[ROM_INPUTS], double y[ROM_OUTPUTS])
{
    const rom_state now = *state;
    for (int i = 0; i < ROM_OUTPUTS; ++i) {
        y[i] = dot(C + i * ROM_STATES, now.x, ROM_STATES) + dot(D + i * ROM_INPUTS, u, ROM_INPUTS);
    }
    for (int i = 0; i < ROM_STATES; ++i) {
        state->x[i] =
            dot(A + i * ROM_STATES, now.x, ROM_STATES) + dot(B + i * ROM_INPUTS, u, ROM_INPUTS);
    }
}
