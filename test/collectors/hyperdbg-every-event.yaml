# Every type of event and every option.
capture: { path: capture }
sources:
  guest:
    type: hyperdbg
    listen: tcp://127.0.0.1:7001
    debuggerMode: true
    events:
      - type: syscall
        number: 0x55
        process: notepad.exe
        label: create
        fields:
          access: arg2
          share: arg7 & 0xffffffff
          file: { objectAttributes: arg3 }
        break: { file: '\??\C:\"secret} %s.txt' }
      - { type: sysret, pid: 420, tsc: true }
      - { type: syscall2, stage: post, core: 1 }
      - { type: sysret2, stage: all }
      - { type: monitor, access: w, from: 0x7ff6a0001000, length: 256, pid: 0x1a4, stage: post }
      - { type: monitor, access: rwx, from: 0x1000, to: 0x2fff, physical: true }
      - { type: monitor, access: r, from: nt!KeServiceDescriptorTable+0x10, length: 8 }
      - type: epthook
        address: 0xfffff80012345679
        fields: { name: { unicodeString: arg1 }, text: { string: arg2 }, wide: { wideString: arg3 }, caller: poi(@rsp) }
        when: { text: Hello }
      - { type: epthook2, address: "fffff800`12346000", buffer: 256, code: "90 90", condition: '\x48\x31\xc0' }
      - { type: dr, script: "if (@rax == 0x1) { @rax = 0x2; }" }
      - { type: mode, to: user, pid: 420 }
      - { type: interrupt, vector: 0xd1, core: 0 }
      - { type: exception, vector: 14, stage: post, fields: { address: "@cr2" } }
      - { type: cpuid, leaf: 0 }
      - { type: msrread, stage: post }
      - { type: msrwrite, msr: 0xc0000082, sc: true }
      - { type: ioin, port: 0x60 }
      - { type: ioout, fields: { port: $context }, when: { port: 0xcf9 } }
      - { type: tsc }
      - { type: pmc }
      - { type: vmcall }
      - { type: crwrite, register: 4, mask: 0x100000 }
