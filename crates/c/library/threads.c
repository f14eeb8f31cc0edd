/* <threads.h>, by way of POSIX. */

enum { thrd_success, thrd_busy, thrd_error, thrd_nomem, thrd_timedout };
enum { mtx_recursive = 1 };

/* These have to be laid out as the models that they are used as. */
struct model_of_mtx_t { _Bool held; int kind; int depth; pthread_t owner; };
struct model_of_cnd_t { int asleep, woken; };

static int outcome(int error) {
  return error == 0 ? thrd_success : error == EBUSY ? thrd_busy : error == ETIMEDOUT ? thrd_timedout : thrd_error;
}

int thrd_create(pthread_t *handle, void *function, void *argument) { return pthread_create(handle, NULL, function, argument); }
void thrd_exit(int result) { __sleepify_exit_thread((void *)(long)result); }
pthread_t thrd_current(void) { return pthread_self(); }
int thrd_equal(pthread_t one, pthread_t other) { return one == other; }
int thrd_detach(pthread_t thread) { return thrd_success; }
int thrd_sleep(const struct time *duration, struct time *left) { return nanosleep(duration, left); }
void thrd_yield(void) {}

int thrd_join(pthread_t thread, int *result) {
  void *value = joined(thread);
  if (result) *result = (int)(long)value;
  return thrd_success;
}

int mtx_init(mutex *m, int kind) { return set_up(m, kind & mtx_recursive ? RECURSIVE : NORMAL); }
void mtx_destroy(mutex *m) { pthread_mutex_destroy(m); }
int mtx_lock(mutex *m) { return outcome(pthread_mutex_lock(m)); }
int mtx_trylock(mutex *m) { return outcome(pthread_mutex_trylock(m)); }
int mtx_timedlock(mutex *m, const struct time *deadline) { return outcome(pthread_mutex_timedlock(m, deadline)); }
int mtx_unlock(mutex *m) { return outcome(pthread_mutex_unlock(m)); }

int cnd_init(condition *c) { return pthread_cond_init(c, NULL); }
void cnd_destroy(condition *c) { pthread_cond_destroy(c); }
int cnd_signal(condition *c) { return pthread_cond_signal(c); }
int cnd_broadcast(condition *c) { return pthread_cond_broadcast(c); }
int cnd_wait(condition *c, mutex *m) { return outcome(pthread_cond_wait(c, m)); }
int cnd_timedwait(condition *c, mutex *m, const struct time *deadline) { return outcome(pthread_cond_timedwait(c, m, deadline)); }

void call_once(int *state, void (*function)(void)) { pthread_once(state, function); }
int tss_create(unsigned *key, void (*destructor)(void *)) { return pthread_key_create(key, destructor); }
void tss_delete(unsigned key) { pthread_key_delete(key); }
void *tss_get(unsigned key) { return pthread_getspecific(key); }
int tss_set(unsigned key, void *value) { return pthread_setspecific(key, value); }

