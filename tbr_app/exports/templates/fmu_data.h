{% if period %}
/* x[k+1] = A x[k] + B u[k], y[k] = C x[k] + D u[k], row by row. */
#define PERIOD {{ period }}
{% else %}
/* x' = A x + B u, y = C x + D u, row by row. A is block diagonal, and only its blocks are listed. */
{% endif %}
#define STATES {{ n }}
#define INPUTS {{ m }}
#define OUTPUTS {{ p }}
#define PARAMETERS {{ parameters | length }}
{% if not period %}
#define BLOCKS {{ sizes | length }}
#define LARGEST_BLOCK {{ (sizes + [1]) | max }}

static const int sizes[] = {{ sizes | c_numbers }};
{% endif %}
{% for name, values in arrays.items() %}

static const double {{ name }}[] = {{ values | c_numbers }};
{% endfor %}
