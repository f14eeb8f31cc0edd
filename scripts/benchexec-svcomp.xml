<?xml version="1.0"?>
<!-- SV-COMP's concurrency tasks, from a checkout of sv-benchmarks beside that of sleepify. -->
<benchmark tool=".benchexec_sleepify" walltimelimit="12 s">
  <rundefinition name="unreach-call">
    <propertyfile>../../sv-benchmarks/c/properties/unreach-call.prp</propertyfile>
  </rundefinition>
  <rundefinition name="no-data-race">
    <propertyfile>../../sv-benchmarks/c/properties/no-data-race.prp</propertyfile>
  </rundefinition>
  <rundefinition name="no-overflow">
    <propertyfile>../../sv-benchmarks/c/properties/no-overflow.prp</propertyfile>
  </rundefinition>
  <rundefinition name="valid-memsafety">
    <propertyfile>../../sv-benchmarks/c/properties/valid-memsafety.prp</propertyfile>
  </rundefinition>

  <tasks name="concurrency">
    <include>../../sv-benchmarks/c/pthread*/*.yml</include>
    <include>../../sv-benchmarks/c/goblint-regression/*.yml</include>
    <include>../../sv-benchmarks/c/ldv-races/*.yml</include>
    <include>../../sv-benchmarks/c/libvsync/*.yml</include>
    <include>../../sv-benchmarks/c/weaver/*.yml</include>
  </tasks>

  <columns>
    <column title="engine">engine</column>
    <column title="message">message</column>
  </columns>
</benchmark>
