// Plays the process of a VM: it has PAGES pages of memory, of which the last is never touched. It prints their
// address and waits. Given a node, it puts them there.
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/mman.h>
#include <sys/syscall.h>
#include <unistd.h>

int main(int count, char **arguments) {
  size_t bytes = 4096 * atol(arguments[1]);
  char *ram = mmap(NULL, bytes, PROT_READ | PROT_WRITE, MAP_PRIVATE | MAP_ANONYMOUS, -1, 0);
  madvise(ram, bytes, MADV_NOHUGEPAGE);
  if (count > 2) syscall(SYS_mbind, ram, bytes, 2, &(unsigned long){1ul << atoi(arguments[2])}, 64, 0);
  memset(ram, 1, bytes - 4096);
  printf("%lx\n", (unsigned long)ram);
  fflush(stdout);
  pause();
}
