// A small program to trace: a loop, recursion, a tail call, a longjmp and a watched variable. It needs no library,
// so that every tracer sees the same instructions.
#define APART __attribute__((noipa))

volatile long counter;
static void *landing[5];

APART long leaf(long n) { return counter += n; }
APART long tail(long n) { return leaf(n + 1); }
APART long recurse(long n) { return n == 0 ? 0 : recurse(n - 1) ^ counter; }
APART void thrower(void) { __builtin_longjmp(landing, 1); }
APART void middle(void) { thrower(), counter++; }

APART void catcher(void) {
  if (__builtin_setjmp(landing) == 0) middle();
  leaf(0);
  __asm__ volatile("");
}

APART void work(void) {
  for (int i = 0; i < 20; i++) tail(i);
  recurse(3);
  catcher();
  __asm__ volatile("pxor %xmm0, %xmm0");
}

void _start(void) {
  work();
  __asm__ volatile("syscall" ::"a"(60), "D"(0));
}
