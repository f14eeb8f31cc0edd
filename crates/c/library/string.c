/* <string.h>. Characters are followed one by one, unless they come from outside or from a formatted write. */

static void needs_no_overlap(void) { __sleepify_assumes("`memcpy`, `strcpy` and their like do not copy between places that overlap"); }

void *memcpy(void *to, const void *from, size_t bytes) { needs_no_overlap(); __sleepify_copy(to, from, bytes, 0); return to; }
void *memset(void *to, int byte, size_t bytes) { __sleepify_fill(to, byte, bytes); return to; }
void bzero(void *to, size_t bytes) { __sleepify_fill(to, 0, bytes); }

void *memmove(void *to, const void *from, size_t bytes) {
  if (to <= from) __sleepify_copy(to, from, bytes, 0);
  else __sleepify_copy(to, from, bytes, 1);
  return to;
}

static size_t unknown_length(const char *string) {
  __sleepify_reads_string(string);
  return __sleepify_inexact("the length of a string", 0, INT_MAX);
}

size_t strlen(const char *string) {
  if (__sleepify_is_opaque(string)) return unknown_length(string);
  size_t length = 0;
  while (string[length]) length++;
  return length;
}

size_t strnlen(const char *string, size_t most) {
  if (most == 0) return 0;
  size_t length = 0;
  if (__sleepify_is_opaque(string)) length = unknown_length(string);
  else while (length < most && string[length]) length++;
  return length < most ? length : most;
}

/* Only the sign of the result is defined. */
static int sign(unsigned char left, unsigned char right) {
  if (left == right) return 0;
  return left < right ? __sleepify_input(INT_MIN, -1) : __sleepify_input(1, INT_MAX);
}

static int unknown_order(const char *left, const char *right) {
  __sleepify_reads_string(left);
  __sleepify_reads_string(right);
  return __sleepify_inexact("the order of two strings", INT_MIN, INT_MAX);
}

int strcmp(const char *left, const char *right) {
  if (__sleepify_is_opaque(left) || __sleepify_is_opaque(right)) return unknown_order(left, right);
  for (long at = 0;; at++) {
    char own = left[at], other = right[at];
    if (own != other || !own) return sign(own, other);
  }
}

int strncmp(const char *left, const char *right, size_t most) {
  if (most == 0) return 0;
  if (__sleepify_is_opaque(left) || __sleepify_is_opaque(right)) return unknown_order(left, right);
  for (size_t at = 0; at < most; at++) {
    char own = left[at], other = right[at];
    if (own != other || !own) return sign(own, other);
  }
  return 0;
}

int strcasecmp(const char *left, const char *right) { return unknown_order(left, right); }

int memcmp(const void *left, const void *right, size_t bytes) {
  __sleepify_reads(left, bytes);
  __sleepify_reads(right, bytes);
  return __sleepify_inexact("the result of `memcmp`", INT_MIN, INT_MAX);
}

char *strcpy(char *to, const char *from) {
  needs_no_overlap();
  for (long at = 0; (to[at] = from[at]); at++) {}
  return to;
}

char *strncpy(char *to, const char *from, size_t bytes) {
  needs_no_overlap();
  size_t at = 0;
  for (char next; at < bytes && (next = from[at]); at++) to[at] = next;
  for (; at < bytes; at++) to[at] = 0;
  return to;
}

char *strcat(char *to, const char *from) {
  strcpy(to + strlen(to), from);
  return to;
}

char *strncat(char *to, const char *from, size_t most) {
  needs_no_overlap();
  char *end = to + strlen(to);
  size_t length = strnlen(from, most);
  __sleepify_copy(end, from, length, 0);
  end[length] = 0;
  return to;
}

char *strdup(const char *string) {
  size_t bytes = strlen(string) + 1;
  void *copy = __sleepify_allocate(bytes, 0);
  __sleepify_copy(copy, string, bytes, 0);
  return copy;
}

char *strchr(const char *string, int wanted) {
  for (long at = 0;; at++) {
    char next = string[at];
    if (next == (char)wanted) return (char *)string + at;
    if (!next) return NULL;
  }
}

char *strrchr(const char *string, int wanted) {
  char *last = NULL;
  for (long at = 0;; at++) {
    char next = string[at];
    if (next == (char)wanted) last = (char *)string + at;
    if (!next) return last;
  }
}

char *strerror(int number) { return __sleepify_foreign(); }

