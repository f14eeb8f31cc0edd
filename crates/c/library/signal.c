/* <signal.h> and <sys/prctl.h>, for programs in which no signal is ever delivered.
 *
 * Soundness: a handler is accepted only for a signal that no fault, `abort`, input or output raises. Each function that
 * sends one, or sets a timer for one, is refused. That none comes from outside is listed as assumed. So no handler runs,
 * and masks and flags change nothing. */

enum { SIGHUP = 1, SIGINT = 2, SIGQUIT = 3, SIGKILL = 9, SIGUSR1 = 10, SIGUSR2 = 12, SIGALRM = 14, SIGTERM = 15 };
enum { SIGSTOP = 19, SIGWINCH = 28, LAST_STANDARD_SIGNAL = 31, PR_SET_NAME = 15 };
#define SIG_DFL ((void *)0)
#define SIG_IGN ((void *)1)
#define LAST_WORD (128 / sizeof(long) - 1)

struct signals { unsigned long words[LAST_WORD + 1]; };
struct action { void *handler; struct signals mask; int flags; void *restorer; };

static void *handlers[LAST_STANDARD_SIGNAL + 1];
static _Bool has_handler[LAST_STANDARD_SIGNAL + 1];

static void need_a_standard_signal(int number) {
  if (number < 1 || number > LAST_STANDARD_SIGNAL) __sleepify_refuse("a signal other than the standard ones");
}

static _Bool is_only_ever_sent(int number) {
  return number == SIGHUP || number == SIGINT || number == SIGQUIT || number == SIGUSR1 || number == SIGUSR2 ||
         number == SIGALRM || number == SIGTERM || number == SIGWINCH;
}

/* A process starts with each signal either ignored or not. */
void *signal(int number, void *handler) {
  need_a_standard_signal(number);
  if (number == SIGKILL || number == SIGSTOP) __sleepify_refuse("an action for `SIGKILL` or `SIGSTOP`");
  if (!is_only_ever_sent(number) && handler != SIG_DFL && handler != SIG_IGN)
    __sleepify_refuse("a handler for a signal that the program may cause itself");
  __sleepify_assumes("no signal comes from outside, so no handler runs");
  void *old;
  _Bool is_known;
  ATOMIC(old = handlers[number]; is_known = has_handler[number]; handlers[number] = handler; has_handler[number] = 1);
  if (is_known) return old;
  return __sleepify_input(0, 1) ? SIG_IGN : SIG_DFL;
}

int sigaction(int number, const struct action *action, struct action *old) {
  if (old || !action) __sleepify_refuse("asking `sigaction` for the old action");
  __sleepify_reads(action, sizeof *action);
  signal(number, action->handler);
  return 0;
}

/* What is in a set is not modelled. Each use of one is of the whole, so its two ends stand for it. */
static int write_signals(struct signals *set) {
  set->words[0] = __sleepify_inexact("a set of signals", 0, 2LL * INT_MAX + 1);
  set->words[LAST_WORD] = __sleepify_inexact("a set of signals", 0, 2LL * INT_MAX + 1);
  return 0;
}

int sigemptyset(struct signals *set) { return write_signals(set); }
int sigfillset(struct signals *set) { return write_signals(set); }
int sigaddset(struct signals *set, int number) { need_a_standard_signal(number); return write_signals(set); }
int sigdelset(struct signals *set, int number) { return sigaddset(set, number); }

int pthread_sigmask(int how, const struct signals *set, struct signals *old) {
  if (set) {
    if (how < 0 || how > 2) __sleepify_refuse("this way to change a mask of signals");
    unsigned long first = set->words[0], last = set->words[LAST_WORD];
  }
  return old ? write_signals(old) : 0;
}

int sigprocmask(int how, const struct signals *set, struct signals *old) { return pthread_sigmask(how, set, old); }

int prctl(int option, const char *name) {
  if (option != PR_SET_NAME) __sleepify_refuse("`prctl` other than with `PR_SET_NAME`");
  __sleepify_reads_string(name);
  return 0;
}

REFUSED(killpg) REFUSED(tgkill) REFUSED(gsignal) REFUSED(ualarm) REFUSED(setitimer) REFUSED(timer_create)
REFUSED(sigqueue) REFUSED(pthread_sigqueue) REFUSED(pidfd_send_signal) REFUSED(vhangup)
