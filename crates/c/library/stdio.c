/* <stdio.h>, <err.h> and <error.h>. A stream locks itself, so only the variables that point to one race. What comes from one is any input. */

static char input_stream, output_stream, error_stream;
void *stdin = &input_stream, *stdout = &output_stream, *stderr = &error_stream;

static int printed(void) { may_set_errno(); return __sleepify_inexact("how much was printed", -1, INT_MAX); }
static void use(void *stream) { __sleepify_needs(stream); may_set_errno(); }

int printf(const char *format, ...) { __sleepify_needs(stdout); __sleepify_print(format); return printed(); }
int fprintf(void *stream, const char *format, ...) { use(stream); __sleepify_print(format); return printed(); }
int dprintf(int file, const char *format, ...) { __sleepify_print(format); return printed(); }
void err(int status, const char *format, ...) { __sleepify_needs(stderr); if (format) __sleepify_print(format); __sleepify_stop(); }
void errx(int status, const char *format, ...) { __sleepify_needs(stderr); if (format) __sleepify_print(format); __sleepify_stop(); }
void error(int status, int number, const char *format, ...) { __sleepify_needs(stderr); __sleepify_print(format); if (status) __sleepify_stop(); }
void error_at_line(int status, int number, const char *file, int line, const char *format, ...) { __sleepify_needs(stderr); __sleepify_print(format); if (status) __sleepify_stop(); }
int puts(const char *string) { __sleepify_needs(stdout); __sleepify_reads_string(string); return printed(); }
int fputs(const char *string, void *stream) { use(stream); __sleepify_reads_string(string); return printed(); }
void perror(const char *string) { __sleepify_needs(stderr); if (string) __sleepify_reads_string(string); }
int putchar(int character) { __sleepify_needs(stdout); return printed(); }
int putc(int character, void *stream) { use(stream); return printed(); }
int fputc(int character, void *stream) { use(stream); return printed(); }
int fflush(void *stream) { may_set_errno(); return __sleepify_input(-1, 0); }
int fclose(void *stream) { use(stream); return __sleepify_input(-1, 0); }
void setbuf(void *stream, char *buffer) { use(stream); if (buffer) __sleepify_refuse("a buffer for a stream"); }
int setvbuf(void *stream, char *buffer) { setbuf(stream, buffer); return 0; }

static int print_list(const char *format, va_list arguments) {
  __sleepify_reads_string(format);
  __sleepify_print_list(arguments, format);
  return printed();
}

int vprintf(const char *format, va_list arguments) { __sleepify_needs(stdout); return print_list(format, arguments); }
int vfprintf(void *stream, const char *format, va_list arguments) { use(stream); return print_list(format, arguments); }

/* Writes a text of unknown length, of which at most `room` bytes are kept. Returns that length. */
static int fill_with_text(char *to, size_t room) {
  int length = __sleepify_inexact("the length of a formatted string", 0, INT_MAX - 1);
  __sleepify_writes(to, room == 0 ? 0 : (size_t)length < room ? length + 1 : room);
  return length;
}

int sprintf(char *to, const char *format, ...) { __sleepify_print(format); return fill_with_text(to, INT_MAX); }
int snprintf(char *to, size_t room, const char *format, ...) { __sleepify_print(format); return fill_with_text(to, room); }

int vsnprintf(char *to, size_t room, const char *format, va_list arguments) {
  print_list(format, arguments);
  return fill_with_text(to, room);
}

int scanf(const char *format, ...) { use(stdin); return __sleepify_scan(format); }
int fscanf(void *stream, const char *format, ...) { use(stream); return __sleepify_scan(format); }
int sscanf(const char *string, const char *format, ...) { may_set_errno(); __sleepify_reads_string(string); return __sleepify_scan_string(string, format); }
int getc(void *stream) { use(stream); return __sleepify_input(-1, 255); }
int fgetc(void *stream) { return getc(stream); }
int getchar(void) { return getc(stdin); }

char *fgets(char *to, int room, void *stream) {
  use(stream);
  if (room <= 0 || __sleepify_input(0, 1)) return NULL;
  __sleepify_writes(to, room);
  return to;
}

void *fopen(const char *name, const char *mode) {
  may_set_errno();
  __sleepify_reads_string(name);
  __sleepify_reads_string(mode);
  return __sleepify_input(0, 1) ? __sleepify_foreign() : NULL;
}

/* Any number from `least` up to `most`. */
static long long up_to(long long least, size_t most) {
  long long count = __sleepify_input(least, LONG_MAX);
  __sleepify_assume(count < 0 || (size_t)count <= most);
  return count;
}

size_t fwrite(const void *from, size_t size, size_t count, void *stream) {
  use(stream);
  __sleepify_reads(from, size * count);
  return up_to(0, size ? count : 0);
}

size_t fread(void *to, size_t size, size_t count, void *stream) {
  use(stream);
  size_t done = up_to(0, size ? count : 0);
  __sleepify_writes(to, size * done);
  return done;
}

ssize_t write(int file, const void *from, size_t bytes) {
  may_set_errno();
  __sleepify_reads(from, bytes);
  return up_to(-1, bytes);
}

ssize_t read(int file, void *to, size_t bytes) {
  may_set_errno();
  __sleepify_assumes("`read` does not wait for another thread");
  ssize_t done = up_to(-1, bytes);
  __sleepify_writes(to, done < 0 ? 0 : done);
  return done;
}

