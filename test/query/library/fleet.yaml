# On north, thread 7 writes twice. The same thread id on south, and a request after the second call, belong to neither.
traces:
  - |
    {"table":"sources","source":"calls","name":"calls","format":"hyperdbg","host":"north","location":"-","origin":"unix"}
    {"table":"sources","source":"io","name":"io","format":"irpmon","host":"north","location":"-","origin":"unix"}
    {"table":"sources","source":"far","name":"far","format":"irpmon","host":"south","location":"-","origin":"unix"}
    {"table":"syscalls","source":"calls","seq":0,"ts":10,"tid":7,"name":"NtWriteFile","ret":0}
    {"table":"syscalls","source":"calls","seq":1,"ts":20,"tid":7,"name":"NtWriteFile","duration_ns":5,"error":"E"}
    {"table":"irps","source":"io","seq":0,"ts":11,"tid":7,"state":"open","major":"Write","driver":"Disk"}
    {"table":"irps","source":"io","seq":1,"ts":25,"tid":7,"state":"open","major":"Flush"}
    {"table":"irps","source":"io","seq":2,"ts":26,"tid":7,"state":"open","major":"Close"}
    {"table":"irps","source":"far","seq":0,"ts":21,"tid":7,"state":"open","major":"Read"}
    {"table":"irp_records","source":"io","seq":0,"ts":11,"id":1,"type":"IRP"}
    {"table":"irp_records","source":"io","seq":1,"ts":30,"id":2,"type":"ImageLoad","file":"a.dll"}
    {"table":"cpu_events","source":"calls","seq":0,"ts":31,"kind":"cpuid","context":"0x7"}
    {"table":"page_samples","source":"far","seq":0,"ts":32,"page":3,"access":3}
    {"table":"page_regions","source":"far","seq":0,"ts":33,"space":0,"snapshot":0,"start_addr":0,"end_addr":4096,"accesses":2}
    {"table":"page_moves","source":"far","seq":0,"ts":34,"page":3,"hva":0,"from_node":1,"to_node":0,"heat":1,"outcome":"moved"}
    {"table":"memory_slots","source":"far","seq":0,"ts":35,"slot":0,"gpa":4096,"hva":0,"pages":8}
    {"table":"sampler_settings","source":"far","seq":0,"ts":36,"mask":6,"frequency":100}
    {"table":"losses","source":"far","seq":0,"ts":37,"reason":"overflow","count":4}
queries:
  from hosts where host in ('north', 'south'): |
    north, 2, 2, 0, 3, 1, 0, 0
    south, 1, 0, 1, 1, 0, 1, 4
  from host_syscalls: |
    north, NtWriteFile, 2, 1, 5
  select host, page, temperature from host_hot_pages: |
    south, 3, 1
  select host, seq, syscall, major from syscall_irps: |
    north, 0, NtWriteFile, Write
    north, 1, NtWriteFile, Flush
  select ts, end_ts, host, kind, what, nullif(detail, '') from timeline order by ts: |
    10, NULL, north, syscalls, NtWriteFile, NULL
    11, NULL, north, irps, Write, Disk
    20, 25, north, syscalls, NtWriteFile, NULL
    21, NULL, south, irps, Read, NULL
    25, NULL, north, irps, Flush, NULL
    26, NULL, north, irps, Close, NULL
    30, NULL, north, irp_records, ImageLoad, a.dll
    31, NULL, north, cpu_events, cpuid, 0x7
    32, NULL, south, page_samples, rw-, 0x3000
    33, NULL, south, page_regions, region, 0x0-0x1000 2
    34, NULL, south, page_moves, moved, 0x3000 to node 0
    35, NULL, south, memory_slots, slot, 0x1000, 8 pages
    36, NULL, south, sampler_settings, settings, mask 6, 100 Hz
    37, NULL, south, losses, overflow, NULL
