/* Mutexes, condition variables, read-write and spin locks, semaphores and barriers.
 *
 * A `struct model_of_T` takes the place of the members of the type `T`. It starts as zeros, also where the program's own
 * data would be uninitialised, and its accesses never race. */

/* Takes a lock if `is_free`, in one step, and tells whether it has. Each outcome has a step of its own, so that taking
 * has the shape that a lock is known by. */
#define TRY(is_free, ...) \
  (__sleepify_either() ? ({ ATOMIC(__sleepify_assume(is_free); __VA_ARGS__); 1; }) : ({ ATOMIC(__sleepify_assume(!(is_free))); 0; }))

enum { NORMAL, RECURSIVE, ERRORCHECK, ADAPTIVE };
struct model_of_pthread_mutexattr_t { int kind; };
typedef struct model_of_pthread_mutex_t { _Bool held; int kind; int depth; pthread_t owner; } mutex;

int pthread_mutexattr_init(struct model_of_pthread_mutexattr_t *attributes) { attributes->kind = NORMAL; return 0; }
int pthread_mutexattr_settype(struct model_of_pthread_mutexattr_t *attributes, int kind) { if (kind < NORMAL || kind > ADAPTIVE) return EINVAL; attributes->kind = kind; return 0; }
int pthread_mutexattr_gettype(struct model_of_pthread_mutexattr_t *attributes, int *kind) { *kind = attributes->kind; return 0; }
IDLE(pthread_mutexattr_destroy) IDLE(pthread_mutexattr_setpshared) IDLE(pthread_mutexattr_setprotocol)

static int set_up(mutex *m, int kind) {
  ATOMIC(m->held = 0; m->kind = kind; m->depth = 0; m->owner = 0);
  return 0;
}

int pthread_mutex_init(mutex *m, const struct model_of_pthread_mutexattr_t *attributes) {
  return set_up(m, attributes ? attributes->kind : NORMAL);
}

/* It reads the mutex, so that one which is gone shows. */
int pthread_mutex_destroy(mutex *m) { int kind = m->kind; return 0; }

static _Bool knows_its_owner(mutex *m) { return (m->kind == RECURSIVE) | (m->kind == ERRORCHECK); }
static _Bool is_mine(mutex *m) { return knows_its_owner(m) && m->owner == __sleepify_self(); }

static void note_the_owner(mutex *m) {
  if (knows_its_owner(m)) m->owner = __sleepify_self();
}

/* For a mutex that this thread holds. */
static int lock_again(mutex *m, int error) {
  if (m->kind != RECURSIVE) return error;
  m->depth++;
  return 0;
}

int pthread_mutex_lock(mutex *m) {
  if (is_mine(m)) return lock_again(m, EDEADLK);
  ATOMIC(__sleepify_wait(!m->held); m->held = 1; note_the_owner(m));
  return 0;
}

int pthread_mutex_trylock(mutex *m) {
  if (is_mine(m)) return lock_again(m, EBUSY);
  return TRY(!m->held, m->held = 1; note_the_owner(m)) ? 0 : EBUSY;
}

int pthread_mutex_timedlock(mutex *m, const struct time *deadline) {
  read_time(deadline);
  if (is_mine(m)) return lock_again(m, EDEADLK);
  return pthread_mutex_trylock(m) ? ETIMEDOUT : 0;
}

int pthread_mutex_unlock(mutex *m) {
  if (knows_its_owner(m)) {
    if (m->owner != __sleepify_self()) return EPERM;
    if (m->depth > 0) {
      m->depth--;
      return 0;
    }
    m->owner = 0;
  }
  ATOMIC(m->held = 0);
  return 0;
}

/* A wait may end at any time, so only a deadlock depends on the signals. Then `asleep` counts the threads that wait, and
 * `woken` those that a signal has picked but that have not yet noticed. No thread starts to wait while there is one of
 * those, so none takes a signal that was sent before. That loses no run: a woken thread can always notice at once. */
typedef struct model_of_pthread_cond_t { int asleep, woken; } condition;

int pthread_cond_init(condition *c, const void *attributes) { read_attributes(attributes); ATOMIC(c->asleep = 0; c->woken = 0); return 0; }
/* Threads that are woken have left before it is gone. */
int pthread_cond_destroy(condition *c) { ATOMIC(__sleepify_assume(c->woken == 0)); return 0; }
IDLE(pthread_condattr_init) IDLE(pthread_condattr_destroy) IDLE(pthread_condattr_setclock) IDLE(pthread_condattr_setpshared)

int pthread_cond_signal(condition *c) {
  ATOMIC(if (c->asleep > 0) { c->asleep--; c->woken++; });
  return 0;
}

int pthread_cond_broadcast(condition *c) {
  ATOMIC(c->woken += c->asleep; c->asleep = 0);
  return 0;
}

static void wake_up(condition *c, _Bool may_time_out) {
  __sleepify_begin();
  if (__sleepify_either()) {
    __sleepify_wait(c->woken > 0);
    c->woken--;
  } else {
    if (may_time_out) __sleepify_assume(c->asleep > 0);
    else __sleepify_spurious(c->asleep > 0);
    c->asleep--;
  }
  __sleepify_end();
}

static int wait_on(condition *c, mutex *m, _Bool may_time_out) {
  if (knows_its_owner(m) && !is_mine(m)) return EPERM;
  if (__sleepify_checks_deadlocks()) {
    ATOMIC(__sleepify_assume(c->woken == 0); c->asleep++; pthread_mutex_unlock(m));
    wake_up(c, may_time_out);
  } else {
    int asleep = c->asleep;
    pthread_mutex_unlock(m);
  }
  return pthread_mutex_lock(m);
}

int pthread_cond_wait(condition *c, mutex *m) { return wait_on(c, m, 0); }

int pthread_cond_timedwait(condition *c, mutex *m, const struct time *deadline) {
  read_time(deadline);
  int error = wait_on(c, m, 1);
  return error ? error : __sleepify_input(0, 1) ? ETIMEDOUT : 0;
}

/* A reader gets in whenever no writer holds the lock, as in glibc. */
typedef struct model_of_pthread_rwlock_t { int readers; } rwlock;
enum { WRITTEN = -1 };

int pthread_rwlock_init(rwlock *l, const void *attributes) { read_attributes(attributes); ATOMIC(l->readers = 0); return 0; }
int pthread_rwlock_destroy(rwlock *l) { ATOMIC(int readers = l->readers); return 0; }
IDLE(pthread_rwlockattr_init) IDLE(pthread_rwlockattr_destroy)

int pthread_rwlock_rdlock(rwlock *l) { ATOMIC(__sleepify_wait(l->readers >= 0); l->readers++); return 0; }
int pthread_rwlock_wrlock(rwlock *l) { ATOMIC(__sleepify_wait(l->readers == 0); l->readers = WRITTEN); return 0; }
int pthread_rwlock_unlock(rwlock *l) { ATOMIC(l->readers = l->readers > 0 ? l->readers - 1 : 0); return 0; }
int pthread_rwlock_tryrdlock(rwlock *l) { return TRY(l->readers >= 0, l->readers++) ? 0 : EBUSY; }
int pthread_rwlock_trywrlock(rwlock *l) { return TRY(l->readers == 0, l->readers = WRITTEN) ? 0 : EBUSY; }

int pthread_rwlock_timedrdlock(rwlock *l, const struct time *deadline) { read_time(deadline); return pthread_rwlock_tryrdlock(l) ? ETIMEDOUT : 0; }
int pthread_rwlock_timedwrlock(rwlock *l, const struct time *deadline) { read_time(deadline); return pthread_rwlock_trywrlock(l) ? ETIMEDOUT : 0; }

/* A thread that spins for a lock counts as waiting for it. */
int pthread_spin_init(int *l, int is_shared) { ATOMIC(*l = 0); return 0; }
int pthread_spin_lock(int *l) { ATOMIC(__sleepify_wait(*l == 0); *l = 1); return 0; }
int pthread_spin_unlock(int *l) { ATOMIC(*l = 0); return 0; }
IDLE(pthread_spin_destroy)
int pthread_spin_trylock(int *l) { return TRY(*l == 0, *l = 1) ? 0 : EBUSY; }

typedef struct model_of_sem_t { int value; } semaphore;

int sem_init(semaphore *s, int is_shared, int value) { ATOMIC(s->value = value); return 0; }
int sem_destroy(semaphore *s) { ATOMIC(int value = s->value); return 0; }
int sem_wait(semaphore *s) { ATOMIC(__sleepify_wait(s->value > 0); s->value--); return 0; }

/* A post past `SEM_VALUE_MAX` is assumed not to happen. It would fail, and is no overflow of the program's. */
int sem_post(semaphore *s) {
  ATOMIC(if (__sleepify_checks_overflow()) __sleepify_assume(s->value < INT_MAX); s->value++);
  return 0;
}

int sem_getvalue(semaphore *s, int *result) {
  int value;
  ATOMIC(value = s->value);
  *result = value;
  return 0;
}

static int try_to_take(semaphore *s, int error) {
  if (TRY(s->value > 0, s->value--)) return 0;
  errno = error;
  return -1;
}

int sem_trywait(semaphore *s) { return try_to_take(s, EAGAIN); }
int sem_timedwait(semaphore *s, const struct time *deadline) { read_time(deadline); return try_to_take(s, ETIMEDOUT); }

/* Any one thread of a round is the serial one. */
typedef struct model_of_pthread_barrier_t { int count, arrived, round, inside; _Bool has_serial; } barrier;

int pthread_barrier_init(barrier *b, const void *attributes, int count) {
  read_attributes(attributes);
  if (count == 0) return EINVAL;
  ATOMIC(b->count = count; b->arrived = 0; b->has_serial = 0);
  return 0;
}

/* Threads that may go on have left before it is gone. */
int pthread_barrier_destroy(barrier *b) { ATOMIC(__sleepify_assume(b->inside == b->arrived)); return 0; }
IDLE(pthread_barrierattr_init) IDLE(pthread_barrierattr_destroy)

int pthread_barrier_wait(barrier *b) {
  __sleepify_begin();
  int round = b->round;
  b->inside++;
  _Bool is_last = b->arrived + 1 == b->count;
  _Bool is_serial = !b->has_serial & (is_last | (__sleepify_input(0, 1) == 1));
  b->has_serial = !is_last & (b->has_serial | is_serial);
  if (is_last) {
    b->arrived = 0;
    b->round++;
  } else {
    b->arrived++;
  }
  __sleepify_end();
  ATOMIC(__sleepify_wait(b->round != round); b->inside--);
  return is_serial ? -1 : 0;
}

