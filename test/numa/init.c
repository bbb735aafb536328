// The guest's first process.
#include <sys/mount.h>
#include <sys/reboot.h>
#include <sys/wait.h>
#include <unistd.h>

int main(void) {
  mount("proc", "/proc", "proc", 0, NULL);
  mount("sys", "/sys", "sysfs", 0, NULL);
  mount("dev", "/dev", "devtmpfs", 0, NULL);
  pid_t test = fork();
  if (test == 0) return execl("/node", "/node", "/hvscope/in-guest.mjs", NULL);
  waitpid(test, NULL, 0);
  reboot(RB_POWER_OFF);
}
