# yaml-language-server: $schema=../docs/config.schema.json
capture:
  path: ../capture
  retain: { size: 10GiB, age: 7d }

sources:
  # strace -f -ttt -T -o '|nc -N 127.0.0.1 7001' PROGRAM
  tracers: { type: auto, listen: "tcp://127.0.0.1:7001" }

outputs:
  failures: { url: "stdout:", format: text, tables: [syscalls], where: error is not null }

metrics: { listen: "tcp://127.0.0.1:9464" }
