/* What the models in this folder are built from. The translator gives these functions their meaning.
 *
 * The files are read as one, in the order that `library.rs` lists them. A function that the program defines itself takes
 * the place of the one here. Each definition starts a line, and a longer one ends with a line that is just its brace.
 * The constants are those of Linux and glibc. */

typedef __SIZE_TYPE__ size_t;
typedef __PTRDIFF_TYPE__ ssize_t;
typedef __builtin_va_list va_list;
#define NULL ((void *)0)
#define INT_MAX __INT_MAX__
#define INT_MIN (-INT_MAX - 1)
#define LONG_MAX __LONG_MAX__
#define LONG_MIN (-LONG_MAX - 1)
enum { EPERM = 1, EAGAIN = 11, EBUSY = 16, EINVAL = 22, ERANGE = 34, EDEADLK = 35, ETIMEDOUT = 110 };

/* All that runs between the two is one step. */
void __sleepify_begin(void);
void __sleepify_end(void);
#define ATOMIC(...) do { __sleepify_begin(); __VA_ARGS__; __sleepify_end(); } while (0)

/* Each goes on only if the condition holds. Until then, the thread waits; or the run is ruled out; or this is a way out
 * of a wait that nobody may count on. */
void __sleepify_wait(_Bool condition);
void __sleepify_assume(_Bool condition);
void __sleepify_spurious(_Bool condition);

/* True or false, by a choice that is no step. */
_Bool __sleepify_either(void);
/* Any number between two constants. Each can really occur. */
long long __sleepify_input(long long least, long long greatest);
/* The same for a value that is not modelled. A failure that depends on it is `unknown`. */
long long __sleepify_inexact(const char *what, long long least, long long greatest);

/* The process ends; or it fails an assertion and ends; or the program is refused if a thread can get here. */
void __sleepify_stop(void);
void __sleepify_fail(void);
void __sleepify_refuse(const char *what);
/* Adds to what the result lists as assumed. */
void __sleepify_assumes(const char *what);
_Bool __sleepify_checks_deadlocks(void);
_Bool __sleepify_checks_overflow(void);
/* Notes a seed for `rand`; and whether one so far was a constant or not the first. */
void __sleepify_seed(unsigned seed);
_Bool __sleepify_is_repeatable(void);

void *__sleepify_allocate(size_t bytes, _Bool is_zeroed);
void __sleepify_free(void *pointer);
size_t __sleepify_size(const void *pointer);
void __sleepify_copy(void *to, const void *from, size_t bytes, _Bool is_downwards);
void __sleepify_fill(void *to, int byte, size_t bytes);
/* Claims that a pointer is to something that is not gone. */
void __sleepify_needs(const void *pointer);
/* A pointer to something of the system's. */
void *__sleepify_foreign(void);

/* Accesses to characters whose values do not matter. What is written is not modelled from then on. */
void __sleepify_reads_string(const void *string);
void __sleepify_reads(const void *first, size_t bytes);
void __sleepify_writes(void *first, size_t bytes);
/* Whether the characters of a string are not modelled. */
_Bool __sleepify_is_opaque(const void *string);
/* The decimal number that a string spells, or the nearest one that fits. */
long long __sleepify_number(const char *string);

/* What a format does with the running function's arguments for `...`, or with a list of such. */
void __sleepify_print(const char *format);
void __sleepify_print_list(va_list arguments, const char *format);
int __sleepify_scan(const char *format);
int __sleepify_scan_string(const char *string, const char *format);

unsigned long __sleepify_self(void);
unsigned long __sleepify_new_handle(void);
void __sleepify_fork(unsigned long handle, void *function, void *argument);
void *__sleepify_join(unsigned long handle);
void __sleepify_exit_thread(void *result);

