<?xml version="1.0"?>
<!-- A benchmark definition for BenchExec; docs/other-tools.md has the command line. -->
<benchmark tool=".benchexec_sleepify" walltimelimit="10 s">
  <rundefinition name="default"/>
  <rundefinition name="no-counters">
    <option name="--no-counters"/>
  </rundefinition>

  <tasks name="programs">
    <include>../fixtures/programs/*.bpl</include>
  </tasks>
  <tasks name="traps">
    <include>../fixtures/traps/*.bpl</include>
  </tasks>

  <columns>
    <column title="engine">engine</column>
    <column title="width">width</column>
    <column title="order">order</column>
  </columns>
</benchmark>
