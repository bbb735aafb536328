// IRPMon's records as C structs, so that the compiler works out the offsets and the reader's table cannot share a
// mistake with them. Define LAYOUT as 'A', 'B' or 'C', and POINTER_BYTES as 4 or 8.
#include <stdint.h>
#include <stdlib.h>
#include <string.h>

#if POINTER_BYTES == 8
typedef uint64_t P;
#else
typedef uint32_t P;
#endif
typedef uint8_t u8;
typedef uint32_t u32;

#if LAYOUT == 'C'
#define NEW(members) members
#define OLD(members)
#define STATUS_OF(body) header
#else
#define NEW(members)
#define OLD(members) members
#define STATUS_OF(body) body
#endif

enum { REQUEST = 1, COMPLETION, ADD_DEVICE, UNLOAD, FAST_IO, START_IO, DRIVER, DEVICE, FILE_NAMED, FILE_CLOSED, PROCESS, EXIT, IMAGE };
enum { EMULATED = 1, STRIPPED = 2, HAS_STACK = 0x200, FRAMES = 32 };

struct header {
  P next, previous;
  int64_t time;
  u32 type, id;
  P device, driver, pid, tid;
  uint16_t flags;
  u8 irql;
  NEW(u32 status; P information;)
  u32 result_type;
  P result;
};

union record {
  struct header header;
  struct { struct header h; u8 major, minor, previous_mode, requestor_mode; P irp; u32 flags; P file, args[4]; OLD(u32 status; P information;) P requestor, length; } request;
  struct {
    struct header h; P irp; OLD(u32 status; P information;) u32 major, minor; P args[4], file;
#if LAYOUT != 'A'
    P requestor; u8 previous_mode, requestor_mode;
#endif
    P length;
  } completion;
  struct { struct header h; u32 operation; u8 previous_mode; P args[9], file; OLD(u32 status; P information;) NEW(u32 length;) } fast;
  struct { struct header h; P irp; u8 major, minor; P args[4]; u32 flags; P file; OLD(P information; u32 status;) P length; } start;
  struct { struct header h; u32 length; } object;
  struct { struct header h; P file; u32 length; } named;
  struct { struct header h; P subject; } ended;
  struct { struct header h; P pid, parent, creator; u32 path_length, command_length; } process;
  struct { struct header h; P base, size, file; u32 level, signature, length; u8 kernel, everywhere, extra, partial; } image;
};

// A record is described by a line of " key=HEX" pairs. data, text and command are bytes, and the others numbers.
static const char *find(const char *line, const char *key) {
  size_t length = strlen(key);
  for (const char *at = strstr(line, key); at; at = strstr(at + 1, key))
    if (at[-1] == ' ' && at[length] == '=') return at + length + 1;
  return NULL;
}

static int digit(char c) { return c >= '0' && c <= '9' ? c - '0' : c >= 'a' && c <= 'f' ? c - 'a' + 10 : -1; }

static uint64_t number(const char *line, const char *key) {
  uint64_t value = 0;
  for (const char *at = find(line, key); at && digit(*at) >= 0; at++) value = value << 4 | digit(*at);
  return value;
}

static size_t bytes(const char *line, const char *key, u8 *into, size_t limit) {
  size_t length = 0;
  for (const char *at = find(line, key); at && digit(*at) >= 0 && length < limit; at += 2) into[length++] = digit(at[0]) << 4 | digit(at[1]);
  return length;
}

// Returns a new record with at most `limit` bytes of payload. Its padding is not zero, as in the kernel's pool.
static union record *make_record(const char *line, size_t limit, int with_stack, size_t *size) {
#define N(key) number(line, #key)
#define BODY(name) __typeof__(r->name) *name = &r->name; u8 *tail = (u8 *)(name + 1); *size = sizeof *name
  size_t room = sizeof(union record) + strlen(line) + FRAMES * sizeof(P);
  union record *r = memset(malloc(room), 0xcc, room);
  struct header *header = &r->header;
  header->next = header->previous = 0;
  header->time = N(time), header->type = N(type), header->id = N(id);
  header->device = N(device), header->driver = N(driver), header->pid = N(pid), header->tid = N(tid);
  header->flags = N(flags), header->irql = N(irql), header->result_type = N(type) <= COMPLETION, header->result = N(result);
  NEW(header->status = 0x103; header->information = 0;)
  P args[9] = {N(arg1), N(arg2), N(arg3), N(arg4), N(arg5), 0, 0, 0, N(arg9)};
  *size = sizeof *header;

  switch (header->type) {
  case REQUEST: {
    BODY(request);
    request->major = N(major), request->minor = N(minor), request->previous_mode = request->requestor_mode = 1;
    request->irp = N(irp), request->flags = N(irpflags), request->file = N(file), request->requestor = N(requestor);
    memcpy(request->args, args, sizeof request->args);
    STATUS_OF(request)->status = N(status), STATUS_OF(request)->information = N(information);
    *size += request->length = bytes(line, "data", tail, limit);
  } break;
  case COMPLETION: {
    BODY(completion);
    completion->major = N(major), completion->minor = N(minor), completion->irp = N(irp), completion->file = N(file);
#if LAYOUT != 'A'
    completion->requestor = N(requestor), completion->previous_mode = completion->requestor_mode = 1;
#endif
    memcpy(completion->args, args, sizeof completion->args);
    STATUS_OF(completion)->status = N(status), STATUS_OF(completion)->information = N(information);
    *size += completion->length = bytes(line, "data", tail, limit);
  } break;
  case FAST_IO: {
    BODY(fast);
    fast->operation = N(major), fast->previous_mode = 1, fast->file = N(file), (void)tail;
    memcpy(fast->args, args, sizeof fast->args);
    STATUS_OF(fast)->status = N(status), STATUS_OF(fast)->information = N(information);
    NEW(*size += fast->length = bytes(line, "data", tail, SIZE_MAX);)
  } break;
  case START_IO: {
    BODY(start);
    start->irp = N(irp), start->major = N(major), start->minor = N(minor), start->flags = N(irpflags), start->file = N(file);
    STATUS_OF(start)->status = N(status), STATUS_OF(start)->information = N(information);
    *size += start->length = bytes(line, "data", tail, limit);
  } break;
  case DRIVER:
  case DEVICE: {
    BODY(object);
    *size += object->length = bytes(line, "text", tail, SIZE_MAX);
  } break;
  case FILE_NAMED: {
    BODY(named);
    named->file = N(file);
    *size += named->length = bytes(line, "text", tail, SIZE_MAX);
  } break;
  case FILE_CLOSED:
  case EXIT:
    r->ended.subject = N(file) | N(subject);
    *size = sizeof r->ended;
    break;
  case PROCESS: {
    BODY(process);
    process->pid = N(subject), process->parent = N(parent), process->creator = N(pid);
    *size += process->path_length = bytes(line, "text", tail, SIZE_MAX);
    *size += process->command_length = bytes(line, "command", tail + process->path_length, SIZE_MAX);
  } break;
  case IMAGE: {
    BODY(image);
    image->base = N(base), image->size = N(size), image->file = N(file), image->level = 12, image->signature = 4;
    image->kernel = image->everywhere = image->partial = 0, image->extra = 1;
    *size += image->length = bytes(line, "text", tail, SIZE_MAX);
  } break;
  }

  if (LAYOUT == 'C' && with_stack && N(frame)) {
    P frames[FRAMES] = {N(frame), N(frame) + 0x10};
    memcpy((u8 *)r + *size, frames, sizeof frames);
    *size += sizeof frames;
    header->flags |= HAS_STACK;
  }
  return r;
}
