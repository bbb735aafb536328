// Stands in for script-engine.dll. Its symbols are the text of the script, and "oops" is its one syntax error.
#include <stdlib.h>
#include <string.h>
#include "abi.h"

__declspec(dllexport) struct symbols *ScriptEngineParse(const char *script) {
  struct symbols *symbols = calloc(1, sizeof *symbols);
  symbols->count = strlen(script) / SYMBOL + 1;
  symbols->capacity = 2 * symbols->count;
  symbols->head = strcpy(calloc(symbols->capacity, SYMBOL), script);
  if (strstr(script, "oops")) symbols->message = "Line 0:\noops\n^\nSyntax Error: Invalid Syntax";
  return symbols;
}

__declspec(dllexport) void RemoveSymbolBuffer(struct symbols *symbols) {
  memset(symbols->head, 0, symbols->count * SYMBOL);
  free(symbols->head);
  free(symbols);
}
