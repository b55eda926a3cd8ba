<?xml version="1.0" encoding="UTF-8"?>
<fmiModelDescription
  fmiVersion="2.0"
  modelName="rom"
  guid="{{ guid }}"
  description="A linear reduced model of order {{ n }}"
  generationTool="tbr-app {{ version }}"
  variableNamingConvention="flat"
  numberOfEventIndicators="0">
  <ModelExchange
    modelIdentifier="rom"
    completedIntegratorStepNotNeeded="true"
    canNotUseMemoryManagementFunctions="true"
    canGetAndSetFMUstate="true"
    canSerializeFMUstate="true"
    providesDirectionalDerivative="{{ 'false' if rom.period else 'true' }}">
    <SourceFiles><File name="rom.c"/></SourceFiles>
  </ModelExchange>
  <CoSimulation
    modelIdentifier="rom"
    canHandleVariableCommunicationStepSize="true"
    canInterpolateInputs="true"
    canNotUseMemoryManagementFunctions="true"
    canGetAndSetFMUstate="true"
    canSerializeFMUstate="true"
    providesDirectionalDerivative="{{ 'false' if rom.period else 'true' }}">
    <SourceFiles><File name="rom.c"/></SourceFiles>
  </CoSimulation>
{% if definitions %}
  <UnitDefinitions>
{% for name, base in definitions.items() %}
    <Unit name="{{ name }}">{% if base is not none %}<BaseUnit{{ base | xmlattr }}/>{% endif %}</Unit>
{% endfor %}
  </UnitDefinitions>
{% endif %}
  <LogCategories><Category name="logStatusError"/></LogCategories>
  <DefaultExperiment startTime="0" tolerance="1e-6"{% if rom.step %} stepSize="{{ rom.step }}"{% endif %}/>
  <ModelVariables>
{% set variability = "discrete" if rom.period else "continuous" %}
{% for name in names %}
{% set k = loop.index0 %}
{% set unit = {"unit": units[k] if k < m + p and units[k] else none} | xmlattr %}
{% if k < m %}
    <ScalarVariable name="{{ name }}" valueReference="{{ k }}" causality="input" variability="continuous"><Real{{ unit }} start="0"/></ScalarVariable>
{% elif k < m + p %}
    <ScalarVariable name="{{ name }}" valueReference="{{ k }}" causality="output" variability="{{ variability }}" initial="calculated"><Real{{ unit }}/></ScalarVariable>
{% elif k < m + p + n %}
    <ScalarVariable name="{{ name }}" valueReference="{{ k }}" causality="local" variability="{{ variability }}" initial="exact"><Real start="{{ x0[k - m - p] }}"/></ScalarVariable>
{% elif k >= names | length - parameters | length %}
{% set own = parameters[k - names | length] %}
    <ScalarVariable name="{{ name }}" valueReference="{{ k }}" causality="parameter" variability="tunable" initial="exact"><Real start="{{ own.nominal }}" min="{{ own.low }}" max="{{ own.high }}"/></ScalarVariable>
{% else %}
    <ScalarVariable name="{{ name }}" valueReference="{{ k }}" causality="local" variability="continuous" initial="calculated"><Real derivative="{{ k - n + 1 }}"/></ScalarVariable>
{% endif %}
{% endfor %}
  </ModelVariables>
  <ModelStructure>
{% set states = range(m + p + 1, m + p + n + 1) | list %}
{% macro outputs(more) %}
{% for row in feedthrough %}
      <Unknown index="{{ m + loop.index }}" dependencies="{{ ((row.nonzero()[0] + 1).tolist() + more) | join(' ') }}"/>
{% endfor %}
{% endmacro %}
{% macro derivatives(more=[]) %}
{% for own in slices %}
{% for k in range(own.start, own.stop) %}
      <Unknown index="{{ m + p + n + k + 1 }}" dependencies="{{ (range(1, m + 1) | list + range(m + p + own.start + 1, m + p + own.stop + 1) | list + more) | join(' ') }}"/>
{% endfor %}
{% endfor %}
{% endmacro %}
    <Outputs>
{# Only continuous states are knowns of the outputs, but all start values are at first. #}
{{ outputs([] if rom.period else states) }}    </Outputs>
{% if slices %}
    <Derivatives>
{{ derivatives() }}    </Derivatives>
{% endif %}
    <InitialUnknowns>
{% set tunable = range(names | length - parameters | length + 1, names | length + 1) | list %}
{{ outputs(states + tunable) }}{{ derivatives(tunable) }}    </InitialUnknowns>
  </ModelStructure>
</fmiModelDescription>
