/* SV-COMP's conventions. The translator itself knows `reach_error`, `__VERIFIER_nondet_*` and atomic sections. */

void __VERIFIER_assume(long long condition) { __sleepify_assume(condition); }
void __VERIFIER_error(void) { __sleepify_fail(); }
void __VERIFIER_assert(long long condition) { if (!condition) __sleepify_fail(); }

/* For a program that calls it without including <assert.h>. */
void assert(long long condition) { __VERIFIER_assert(condition); }
