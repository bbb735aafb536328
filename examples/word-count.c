// The program behind the recordings in this folder. It counts the words of a file in a hash table.
#include <fcntl.h>
#include <stdio.h>
#include <string.h>
#include <sys/wait.h>
#include <unistd.h>

enum { SLOTS = 4096, LONGEST_WORD = 27 };

static struct slot {
  char word[LONGEST_WORD + 1];
  unsigned count;
} table[SLOTS];

static struct slot *count_word(const char *word) {
  unsigned hash = 5381;
  for (const char *letter = word; *letter; letter++) hash = hash * 33 + *letter;
  for (unsigned probe = 0; probe < SLOTS; probe++) {
    struct slot *slot = &table[(hash + probe) % SLOTS];
    if (slot->count == 0) strcpy(slot->word, word);
    if (strcmp(slot->word, word) != 0) continue;
    slot->count++;
    return slot;
  }
  return NULL;
}

static int count_file(const char *path) {
  int fd = open(path, O_RDONLY);
  if (fd < 0) return 1;
  char block[64], word[LONGEST_WORD + 1];
  size_t length = 0;
  struct slot *top = &table[0];
  for (ssize_t got; (got = read(fd, block, sizeof block)) > 0;) {
    for (ssize_t i = 0; i < got; i++) {
      char letter = block[i] | 0x20;
      if (letter >= 'a' && letter <= 'z') {
        if (length < LONGEST_WORD) word[length++] = letter;
      } else if (length > 0) {
        word[length] = 0;
        length = 0;
        struct slot *slot = count_word(word);
        if (slot && slot->count > top->count) top = slot;
      }
    }
  }
  printf("%s: \"%s\" %u times\n", path, top->word, top->count);
  return close(fd);
}

// One file is counted here. Several get a process each.
int main(int argc, char **argv) {
  if (argc == 2) return count_file(argv[1]);
  for (int i = 1; i < argc; i++) {
    if (fork() == 0) return count_file(argv[i]);
  }
  while (wait(NULL) > 0) {}
  return 0;
}
