{# `gateway validate --report FILE.xml`. A file that could not be checked is an error, never a pass. #}
<?xml version="1.0" encoding="UTF-8"?>
{% set stopped = 1 if left else 0 %}
{% set figures = {"tests": counts.total() + stopped, "failures": counts["invalid"], "errors": counts["not checked"] + stopped} %}
<testsuites name="delfor-gateway"{{ figures | xmlattr }}>
  <testsuite name="gateway validate"{{ figures | xmlattr }} skipped="0" timestamp="{{ now.strftime('%Y-%m-%dT%H:%M:%S') }}">
    <properties><property name="release" value="{{ release }}"/></properties>
    {% for outcome, verdict in rows() %}
    <testcase classname="validate" name="{{ outcome.input }}">
      {% set faults = outcome.findings | selectattr("severity", "eq", "error") | list %}
      {% if faults %}
      {% set tag = "failure" if verdict == "invalid" else "error" %}
      <{{ tag }} type="{{ faults[0].code }}" message="{{ faults[0].message }}">
        {% for one in faults %}
        {% for line in one.describe(outcome.input).split("\n") %}
{{ line }}
        {% endfor %}
        {% endfor %}
      </{{ tag }}>
      {% endif %}
      <system-out>
{{ verdict }}{{ ": " ~ outcome.summary if outcome.summary }}
        {% for one in outcome.findings if one.severity != "error" %}
        {% for line in one.describe(outcome.input).split("\n") %}
{{ line }}
        {% endfor %}
        {% endfor %}
      </system-out>
    </testcase>
    {% endfor %}
    {% if left %}
    <testcase classname="validate" name="the files that were left"><error type="stopped" message="The run was stopped with {{ left }} files left"/></testcase>
    {% endif %}
  </testsuite>
</testsuites>
