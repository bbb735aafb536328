// Stands in for IRPMon's TCP server, on loopback. It prints its port. Making FOLDER/hang-up drops the client.
#include <arpa/inet.h>
#include <netinet/tcp.h>
#include <poll.h>
#include <unistd.h>
#include "monitor.h"

enum { TICK_MS = 20, SILENCE_MS = 10000 };

struct frame { u32 result, code, in_size, out_size; };

static int has_input(int socket) {
  play_traffic();
  return poll(&(struct pollfd){socket, POLLIN}, 1, TICK_MS) > 0;
}

static int receive(int client, void *into, size_t size) {
  for (int silent = 0; size > 0;) {
    if (remove(FOLDER "/hang-up") == 0 || silent >= SILENCE_MS) return 0;
    if (!has_input(client)) { silent += TICK_MS; continue; }
    ssize_t got = recv(client, into, size, 0);
    if (got <= 0) return 0;
    into = (u8 *)into + got, size -= got, silent = 0;
  }
  return 1;
}

static void serve(int client) {
  struct frame frame = {0, sizeof(P) == 8 ? 2 : 1};
  setsockopt(client, IPPROTO_TCP, TCP_NODELAY, &(int){1}, sizeof(int));
  send(client, &frame, sizeof frame, MSG_NOSIGNAL);
  while (receive(client, &frame, sizeof frame)) {
    u8 *in = malloc(frame.in_size + 1), *out = calloc(frame.out_size + 1, 1);
    if (!receive(client, in, frame.in_size)) break;
    if (frame.code) frame.result = control(frame.code, in, frame.in_size, out, frame.out_size);
    // In pieces, and with all the bytes asked for, even after a failure.
    send(client, &frame, 7, MSG_NOSIGNAL), send(client, (u8 *)&frame + 7, sizeof frame - 7, MSG_NOSIGNAL);
    if (frame.code) send(client, out, frame.out_size, MSG_NOSIGNAL);
    free(in), free(out);
  }
  close(client);
  closed();
}

int main(void) {
  struct sockaddr_in address = {AF_INET, 0, {htonl(INADDR_LOOPBACK)}};
  int server = socket(AF_INET, SOCK_STREAM, 0);
  if (bind(server, (void *)&address, sizeof address) || listen(server, 8) || getsockname(server, (void *)&address, &(socklen_t){sizeof address})) return 1;
  publish();
  printf("%d\n", ntohs(address.sin_port));
  fflush(stdout);
  for (;;) if (has_input(server)) serve(accept(server, NULL, NULL));
}
