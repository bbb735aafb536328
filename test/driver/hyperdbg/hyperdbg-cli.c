// Stands in for hyperdbg-cli.exe. It loads the driver given, takes the commands of a file as if they were pasted, and
// unloads once a file named "quit" exists.
#include <stdio.h>
#include <string.h>
#include <windows.h>

#ifdef OLD
#define DRIVER(verb) hyperdbg_u_##verb##_vmm_driver
#else
#define DRIVER(verb) hyperdbg_u_##verb##_kd_driver
#endif

int hyperdbg_u_set_custom_driver_path(), hyperdbg_u_load_vmm(), hyperdbg_u_run_command(), hyperdbg_u_unload_vmm(), hyperdbg_u_unload_kd();
int DRIVER(install)(), DRIVER(stop)(), DRIVER(uninstall)();

const char version[] = VERSION;

int main(int argc, char **argv) {
  static char line[65536];
  setvbuf(stdout, NULL, _IONBF, 0);
  printf("HyperDbg Debugger [version: %s]\n", version);
  hyperdbg_u_set_custom_driver_path(argv[1], "hyperkd");
  if (DRIVER(install)() || hyperdbg_u_load_vmm()) return 1;
  for (FILE *pasted = fopen(argv[2], "r"); fgets(line, sizeof line, pasted);) {
    printf("HyperDbg> %s", line);
    hyperdbg_u_run_command(strtok(line, "\n"));
  }
  printf("HyperDbg> ");
  while (GetFileAttributesA("quit") == INVALID_FILE_ATTRIBUTES) Sleep(20);
  hyperdbg_u_unload_vmm();
#ifndef OLD
  hyperdbg_u_unload_kd();
#endif
  return DRIVER(stop)() || DRIVER(uninstall)();
}
