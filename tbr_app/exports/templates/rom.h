/* A reduced model in discrete time, written by tbr-app {{ version }}. C99; it allocates nothing.
 *
 *     rom_state state;
 *     rom_init(&state);
 *     every ROM_STEP seconds: rom_step(&state, u, y);
 */
#ifndef ROM_H
#define ROM_H

#ifdef __cplusplus
extern "C" {
#endif

#define ROM_STATES {{ rom.model.order }}
#define ROM_INPUTS {{ rom.input_names | length }}
#define ROM_OUTPUTS {{ rom.output_names | length }}
#define ROM_STEP {{ rom.step }}
{% if affine %}
#define ROM_PARAMETERS {{ affine.parameters | length }}

/* The places of the parameters. */
enum {
{% for parameter in affine.parameters %}
    ROM_PARAMETER_{{ parameter.name }}, /* from {{ parameter.low }} to {{ parameter.high }}, nominally {{ parameter.nominal }} */
{% endfor %}
};
{% endif %}

/* The states of rom.mat. */
typedef struct {
    double x[{{ rom.model.order or 1 }}];
{% if affine %}
    /* The model at the present parameters, and room to compute it. Make it static on a small stack. */
    double A[ROM_STATES * ROM_STATES], B[ROM_STATES * ROM_INPUTS];
    double C[ROM_OUTPUTS * ROM_STATES], D[ROM_OUTPUTS * ROM_INPUTS];
    double room[5][ROM_STATES * ROM_STATES], loads[ROM_STATES * ROM_INPUTS];
{% endif %}
} rom_state;

/* In UTF-8. */
extern const char *const rom_input_names[ROM_INPUTS];
extern const char *const rom_output_names[ROM_OUTPUTS];

/* Sets the model's initial state{{ ", and the nominal values of its parameters" if affine }}. */
void rom_init(rom_state *state);
{% if affine %}

/* At any time; the state stays. {{ "" if rom.period else "It takes some tens of products of two matrices." }}
 * Returns 0, or one more than the place of a value outside its range. Then nothing has changed. */
int rom_set_parameters(rom_state *state, const double p[ROM_PARAMETERS]);
{% endif %}

/* Writes the outputs at the present time to y, then advances by ROM_STEP with the inputs held at u.
{% if rom.period %}
 * That is one sample of the model. u and y must not overlap. */
{% else %}
 * That is exact for inputs that are constant over each step. u and y must not overlap. */
{% endif %}
void rom_step(rom_state *state, const double u[ROM_INPUTS], double y[ROM_OUTPUTS]);

#ifdef __cplusplus
}
#endif

#endif
