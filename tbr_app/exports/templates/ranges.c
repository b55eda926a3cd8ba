{% for field in ("low", "high", "nominal") %}
static const {{ real | c_type }} {{ field }}[] = {{ affine.parameters | map(attribute=field) | list | c_numbers(real) }};

{% endfor %}
static int is_in_range(int index, {{ real | c_type }} value) { return value >= low[index] && value <= high[index]; }
