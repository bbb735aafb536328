// Turns lines that describe records into a binary log.
#include <stdio.h>
#include "records.h"

int main(void) {
  struct { char magic[8]; u32 version, architecture; } head = {{'I', 'R', 'P', 'M', 'N', 'L', 'O', 'G'}, 1, sizeof(P) == 8 ? 2 : 1};
  if (LAYOUT != 'A') fwrite(&head, sizeof head, 1, stdout);
  char *line = NULL;
  for (size_t room, size; getline(&line, &room, stdin) > 0;) {
    union record *record = make_record(line, SIZE_MAX, 1, &size);
    if (LAYOUT == 'A') record->header.next = record->header.previous = (P)0xffff900280001230;
    fwrite(&(u32){size}, 4, 1, stdout);
    fwrite(record, size, 1, stdout);
    free(record);
  }
}
