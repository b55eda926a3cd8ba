/* x' = A x + B u, y = C x + D u, row by row. A is block diagonal, and only its blocks are listed. */
#define STATES {{ n }}
#define INPUTS {{ m }}
#define OUTPUTS {{ p }}
#define BLOCKS {{ sizes | length }}
#define LARGEST_BLOCK {{ (sizes + [1]) | max }}

static const int sizes[] = {{ sizes | c_numbers }};
{% for name, values in arrays.items() %}

static const double {{ name }}[] = {{ values | c_numbers }};
{% endfor %}
