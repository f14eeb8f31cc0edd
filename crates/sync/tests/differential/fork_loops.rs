//! Near misses, as in [`crate::near_misses`], of what the facts about loops of forks and joins show.

pub const THEMES: [&str; 7] = [
    // All threads have been joined.
    "procedure p() { assume x == 0; }
    procedure main() { var i, n: int; some(n);
      i := 0; while (i `<|!=` n) { fork `i|0|1 - i` p(); i := i + 1; }
      `i := 0;|i := 1;|i := 0; n := n - 1;|i := 0; n := n + 1;`
      while (i < n) { `join i;|if (*) { join i; }|join 0;|join n - 1 - i;|join i; x := 0;` `|if (*) { break; }` i := i + `1|2`; }
      `|fork 5 p();` x := 0; }",
    // Handles are kept in a map.
    "procedure p() { assume x == 0; `|assume {:wait} x == 1;` }
    procedure main() { var i, n, next: int; var h: [int]int; some(n); next := 1;
      i := 0; while (i < n) { h[`i|0|i + 1`] := next; `fork next p();|if (*) { fork next p(); }|fork next p(); fork next p();` next := next + `1|0`; i := i + 1; if (*) { assume i == 2; } }
      `|h[0] := h[1];|h[1] := 0;` i := 0; while (i < n) { join h[i]; i := i + 1; } x := 0; }",
    // Each thread is given an index of its own.
    "procedure p(a: int) { var b: int; b := a; `|b := if b > 0 then b else 5;|b := if b >= 0 then b else 0;|b := b div 2;|b := 0;|if (*) { b := b + 1; }` d[b] := 0; `|assume d[b + 1] == 0;` }
    procedure main() { var i, n: int; some(n);
      i := 0; while (i < n) { d[`i|0`] := 0; fork i p(`i|0|i mod 1|2 * i|n|i - i div 1`); `|d[i] := 0;|d[i + 1] := 0;` i := i + 1; }
      d[`n + 2|n|n - 1`] := 0; }",
    // The index is handed over in a cell that the parent then leaves alone.
    "procedure p(a: int) { var b: int; b := g[a]; d[b] := 0; `|g[a] := 0;` }
    procedure main() { var i, n: int; some(n);
      i := 0; while (i < n) { g[i] := `i|0|1 - i`; fork i p(`i|0`); `|g[i] := 1;|g[0] := 1;` i := i + 1; } }",
    // Threads work on slices whose width is set before they start.
    "var {:initially 0} w: int;
    procedure p(a: int) { var k: int; k := 2 * a; while (k `<|<=` 2 * a + w) { d[k] := 0; k := k + 1; } `|w := 3;` }
    procedure main() { var i, n: int; some(n); w := `2|3`;
      i := 0; while (i < n) { fork i p(i); i := i + 1; } `|w := 3;` }",
    // Locks are set up in a loop, and taken in the order of their indices.
    "var m: [int]bool;
    procedure p(a: int) { var b: int; b := `a + 1|1 - a|a`; take(m[a]); take(m[b]); d[b] := 0; m[b] := false; m[a] := false; }
    procedure main() `requires (forall k: int :: !m[k]);|` { var i, n: int; some(n);
      i := 0; while (i < n) { m[`i + 2|i + 1|i`] := false; fork i p(i); i := i + 1; }
      i := 0; while (i < n) { join i; i := i + 1; } `m[1] := false;|` d[1] := 0; }",
    // There are two rounds, or someone else joins.
    "procedure p() { assume x == 0; }
    procedure q() { `|join 0;|x := 0;` }
    procedure main() { var i, n: int; some(n); `fork 7 q(); join 7;|fork 7 q();`
      i := 0; while (i < n) { fork i p(); `join i;|if (i > 0) { join i - 1; }|` `x := 0;|` i := i + 1; } x := 0; }",
];
