// A program to trace: threads, a child, an exec, failing calls, a signal, and pages touched at known addresses.
#include <fcntl.h>
#include <pthread.h>
#include <signal.h>
#include <stdlib.h>
#include <sys/mman.h>
#include <sys/wait.h>
#include <unistd.h>

enum { PAGES = 50, ROUNDS = 40 };

static void *work(void *address) {
  char *pages = mmap(address, PAGES * 4096, PROT_READ | PROT_WRITE, MAP_PRIVATE | MAP_ANONYMOUS | MAP_FIXED, -1, 0);
  for (int page = 0; page < PAGES; page++) ((volatile char *)pages)[page * 4096 + 8] = 1;
  for (int round = 0; round < ROUNDS; round++) {
    close(open("/no such) = 3 <file>", O_RDONLY));
    usleep(100);
  }
  return NULL;
}

static void ignore(int signal) { (void)signal; }

int main(int argc, char **argv) {
  if (argc > 1) return work((void *)0x500000000) != NULL;
  signal(SIGUSR1, ignore);
  pthread_t thread;
  pthread_create(&thread, NULL, work, (void *)0x600000000);
  if (fork() == 0) execl(argv[0], argv[0], "child", NULL);
  work((void *)0x500000000);
  raise(SIGUSR1);
  pthread_join(thread, NULL);
  wait(NULL);
  return 3;
}
