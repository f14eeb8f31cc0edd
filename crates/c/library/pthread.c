/* POSIX threads: starting and ending them, `pthread_once`, and keys. */

typedef unsigned long pthread_t;
enum { MAIN = 1, DESTRUCTOR_ROUNDS = 4, MAX_NAME_BYTES = 16 };

static void read_attributes(const void *attributes) { if (attributes) __sleepify_needs(attributes); }

int pthread_create(pthread_t *handle, const void *attributes, void *function, void *argument) {
  read_attributes(attributes);
  pthread_t fresh = __sleepify_new_handle();
  *handle = fresh;
  __sleepify_fork(fresh, function, argument);
  return 0;
}

/* Nobody has forked `main`, so a join of it is a wait. That needs its handle, which only `pthread_self` gives away. */
static _Bool main_is_known, main_has_ended;
static void *result_of_main;

pthread_t pthread_self(void) {
  if (__sleepify_self() == MAIN) main_is_known = 1;
  return __sleepify_self();
}

static void *joined(pthread_t thread) {
  if (thread != MAIN || !main_is_known) return __sleepify_join(thread);
  ATOMIC(__sleepify_wait(main_has_ended));
  return result_of_main;
}

int pthread_join(pthread_t thread, void **result) {
  void *value = joined(thread);
  if (result) *result = value;
  return 0;
}

void pthread_exit(void *result) { __sleepify_exit_thread(result); }
int pthread_detach(pthread_t thread) { return 0; }
int pthread_equal(pthread_t one, pthread_t other) { return one == other; }
int pthread_yield(void) { return 0; }

/* These only bear on scheduling, on the size of stacks, or on who may join. */
#define IDLE(name) int name(void *subject) { __sleepify_needs(subject); return 0; }
IDLE(pthread_attr_init) IDLE(pthread_attr_destroy) IDLE(pthread_attr_setdetachstate) IDLE(pthread_attr_setstacksize)
IDLE(pthread_attr_setscope) IDLE(pthread_attr_setguardsize) IDLE(pthread_attr_setschedpolicy)
IDLE(pthread_attr_setinheritsched)
int pthread_attr_setschedparam(void *subject, const void *values) { __sleepify_needs(subject); __sleepify_needs(values); return 0; }
int pthread_setconcurrency(int level) { return 0; }

int pthread_setname_np(pthread_t thread, const char *name) {
  __sleepify_reads_string(name);
  _Bool may_be_long = __sleepify_size(name) > MAX_NAME_BYTES;
  return may_be_long & (__sleepify_inexact("whether the name of a thread is too long", 0, 1) == 1) ? ERANGE : 0;
}

enum { NOT_RUN, RUNNING, DONE };

int pthread_once(int *state, void (*function)(void)) {
  _Bool is_first;
  ATOMIC(__sleepify_wait(*state != RUNNING); is_first = *state == NOT_RUN; if (is_first) *state = RUNNING);
  if (is_first) {
    function();
    ATOMIC(*state = DONE);
  }
  return 0;
}

/* A key is never used again, so these arrays have no end that a run could reach. */
#define MAX_KEYS (1 << 26)
static unsigned keys;
static _Bool has_destructors;
static void (*destructors[MAX_KEYS])(void *);
static _Thread_local void *specific[MAX_KEYS];

int pthread_key_create(unsigned *key, void (*destructor)(void *)) {
  unsigned fresh;
  ATOMIC(fresh = keys; __sleepify_assume(fresh < MAX_KEYS); keys = fresh + 1);
  if (destructor) {
    __sleepify_assumes("the destructors of keys run in the order in which the keys were made");
    destructors[fresh] = destructor;
    has_destructors = 1;
  }
  *key = fresh;
  return 0;
}

int pthread_key_delete(unsigned key) { destructors[key] = NULL; return 0; }
void *pthread_getspecific(unsigned key) { return specific[key]; }
int pthread_setspecific(unsigned key, const void *value) { specific[key] = (void *)value; return 0; }

static void run_destructors(void) {
  _Bool has_run = 1;
  for (int round = 0; has_run && round < DESTRUCTOR_ROUNDS; round++) {
    has_run = 0;
    for (unsigned key = 0; key < keys; key++) {
      void *value = specific[key];
      void (*destructor)(void *) = destructors[key];
      if (value && destructor) {
        specific[key] = NULL;
        destructor(value);
        has_run = 1;
      }
    }
  }
}

/* The translator calls this when a thread's function returns, and after `pthread_exit`. */
static void at_the_end_of_a_thread(void *result) {
  if (has_destructors) run_destructors();
  if (__sleepify_self() == MAIN) {
    result_of_main = result;
    ATOMIC(main_has_ended = 1);
  }
}

