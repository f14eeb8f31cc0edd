/* <stdlib.h>, <assert.h>, <errno.h>, <time.h>, <unistd.h> and the like. */

void exit(int status) { __sleepify_stop(); }
void _exit(int status) { __sleepify_stop(); }
void _Exit(int status) { __sleepify_stop(); }
void quick_exit(int status) { __sleepify_stop(); }
void abort(void) { __sleepify_stop(); }
void __built_in_trap(void) { __sleepify_stop(); }
void __built_in_unreachable(void) { __sleepify_stop(); }
void __assert_fail(void) { __sleepify_fail(); }
void __assert_perror_fail(void) { __sleepify_fail(); }
void __assert(void) { __sleepify_fail(); }
long __built_in_expect(long value, long expected) { return value; }
void __built_in_prefetch(void) {}
void __built_in_ia32_pause(void) {}

static _Thread_local int errno;
int *__errno_location(void) { return &errno; }
static void may_set_errno(void) { errno = __sleepify_inexact("`errno` after a call that may fail", 0, INT_MAX); }

void *malloc(size_t bytes) { return __sleepify_allocate(bytes, 0); }
void *aligned_alloc(size_t alignment, size_t bytes) { return __sleepify_allocate(bytes, 0); }
void free(void *pointer) { __sleepify_free(pointer); }

void *calloc(size_t count, size_t size) {
  __sleepify_assume(size == 0 || count <= (size_t)-1 / size);
  return __sleepify_allocate(count * size, 1);
}

int posix_memalign(void **result, size_t alignment, size_t bytes) {
  *result = __sleepify_allocate(bytes, 0);
  return 0;
}

/* It always moves the object, so that any use of the old pointer shows. */
void *realloc(void *old, size_t bytes) {
  if (old && bytes == 0) {
    __sleepify_free(old);
    return NULL;
  }
  void *moved = __sleepify_allocate(bytes, 0);
  if (old) {
    size_t size = __sleepify_size(old);
    __sleepify_copy(moved, old, size < bytes ? size : bytes, 0);
    __sleepify_free(old);
  }
  return moved;
}

/* A number that does not fit is undefined for `atoi`, and some other string spells the nearest one that does. */
static long long spelled(const char *string, long long least, long long greatest) {
  __sleepify_reads_string(string);
  long long number = __sleepify_number(string);
  __sleepify_assume(least <= number && number <= greatest);
  return number;
}

int atoi(const char *string) { return spelled(string, INT_MIN, INT_MAX); }
long atol(const char *string) { return spelled(string, LONG_MIN, LONG_MAX); }
long long atoll(const char *string) { return spelled(string, -__LONG_LONG_MAX__ - 1, __LONG_LONG_MAX__); }
double atof(const char *string) { __sleepify_reads_string(string); return 0; }

static void find_the_end(const char *string, char **end) {
  __sleepify_reads_string(string);
  if (end) *end = (char *)string + __sleepify_inexact("where a number ends", 0, INT_MAX);
}

static _Bool rejects_base(int base) {
  _Bool is_invalid = base < 0 || base == 1 || base > 36;
  if (is_invalid) errno = EINVAL;
  return is_invalid;
}

/* A number that is too large becomes the nearest one that fits. */
static long long saturated(const char *string, char **end, int base, long long least, long long greatest) {
  if (rejects_base(base)) return 0;
  find_the_end(string, end);
  long long number = base == 10 ? __sleepify_number(string) : __sleepify_inexact("a number in another base", least, greatest);
  if (least < number && number < greatest) return number;
  if (number < least || number > greatest || __sleepify_inexact("whether a number is too large", 0, 1)) errno = ERANGE;
  return number < 0 ? least : greatest;
}

long long strtoll(const char *string, char **end, int base) { return saturated(string, end, base, -__LONG_LONG_MAX__ - 1, __LONG_LONG_MAX__); }
long strtol(const char *string, char **end, int base) { return saturated(string, end, base, LONG_MIN, LONG_MAX); }

/* Only a number that a signed type has too is followed. The greatest may stand for a larger one. */
static unsigned long long natural(const char *string, char **end, int base, long long greatest) {
  if (rejects_base(base)) return 0;
  find_the_end(string, end);
  long long number = __sleepify_number(string);
  if (base == 10 && 0 <= number && number < greatest) return number;
  may_set_errno();
  return __sleepify_inexact("a large number, or one in another base", -__LONG_LONG_MAX__ - 1, __LONG_LONG_MAX__);
}

unsigned long strtoul(const char *string, char **end, int base) { return natural(string, end, base, LONG_MAX); }
unsigned long long strtoull(const char *string, char **end, int base) { return natural(string, end, base, __LONG_LONG_MAX__); }
double strtod(const char *string, char **end) { find_the_end(string, end); may_set_errno(); return 0; }

static void may_overflow(void) { __sleepify_assumes("signed arithmetic does not overflow"); }
int abs(int value) { may_overflow(); return value < 0 ? -value : value; }
long labs(long value) { may_overflow(); return value < 0 ? -value : value; }
long long llabs(long long value) { may_overflow(); return value < 0 ? -value : value; }

#define BIT(n) value & 1u << (n) ? (n) + 1 :
#define BYTE(n) BIT(n) BIT(n + 1) BIT(n + 2) BIT(n + 3) BIT(n + 4) BIT(n + 5) BIT(n + 6) BIT(n + 7)
int ffs(int value) { return BYTE(0) BYTE(8) BYTE(16) BYTE(24) 0; }

static int from_a_known_seed(void) { return __sleepify_inexact("a random number from a known seed", 0, INT_MAX); }
int rand(void) { return __sleepify_is_repeatable() ? from_a_known_seed() : __sleepify_input(0, INT_MAX); }
long random(void) { return rand(); }
long lrand48(void) { return rand(); }
void srand(unsigned seed) { __sleepify_seed(seed); }
void srandom(unsigned seed) { __sleepify_seed(seed); }
void srand48(long seed) { __sleepify_seed(seed); }
double drand48(void) { return 0; }

int rand_r(unsigned *state) {
  *state = *state + __sleepify_inexact("the state of `rand_r`", 0, 2LL * INT_MAX + 1);
  return from_a_known_seed();
}

char *getenv(const char *name) {
  __sleepify_reads_string(name);
  return __sleepify_inexact("the environment", 0, 1) ? __sleepify_foreign() : NULL;
}

/* Time passes at any rate, so a sleep orders nothing. */
unsigned sleep(unsigned seconds) { return 0; }
int usleep(unsigned microseconds) { return 0; }
int sched_yield(void) { return 0; }
long clock(void) { return __sleepify_inexact("the time", 0, LONG_MAX); }
double difftime(long later, long earlier) { return 0; }
int getpid(void) { return __sleepify_inexact("the id of the process", 1, INT_MAX); }

struct time { long seconds, fraction; };

static void read_time(const struct time *time) {
  struct time copy = *time;
}

static int tell_time(struct time *time, long fractions) {
  time->seconds = clock();
  time->fraction = __sleepify_inexact("the time", 0, fractions - 1);
  return 0;
}

int nanosleep(const struct time *duration, struct time *left) { read_time(duration); return 0; }
int clock_gettime(int clock, struct time *time) { return tell_time(time, 1000000000); }
int gettimeofday(struct time *time, void *zone) { if (zone) __sleepify_refuse("asking for the time zone"); return time ? tell_time(time, 1000000) : 0; }
int timespec_get(struct time *time, int base) { tell_time(time, 1000000000); return base; }

long time(long *copy) {
  long now = clock();
  if (copy) *copy = now;
  return now;
}

/* These take no pointer, but do more than return a number. */
#define REFUSED(name) int name(void) { __sleepify_refuse("`" #name "`"); return 0; }
REFUSED(fork) REFUSED(vfork) REFUSED(pause) REFUSED(raise) REFUSED(kill) REFUSED(alarm) REFUSED(syscall) REFUSED(alloca)
REFUSED(pthread_cancel) REFUSED(pthread_kill) REFUSED(flockfile) REFUSED(ftrylockfile) REFUSED(flock) REFUSED(lockf)

