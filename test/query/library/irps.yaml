traces:
  - |
    {"table":"irps","source":"a","seq":0,"ts":1,"state":"completed","driver":"Disk","device":"D0","major":"Read","duration_ns":10,"reply":"c0de"}
    {"table":"irps","source":"a","seq":1,"ts":2,"state":"completed","driver":"Disk","device":"D0","major":"Read","duration_ns":30,"error":"STATUS_END_OF_FILE"}
    {"table":"irps","source":"a","seq":2,"ts":3,"state":"open","driver_object":"0xff00","device_object":"0xff80","major":"DeviceControl","ioctl":34,"data":"01"}
queries:
  select seq, major, reply, outcome from conversation('d0'): |
    0, Read, c0de, completed
    1, Read, NULL, STATUS_END_OF_FILE
  select seq, code, data, outcome from conversation('0xff80'): |
    2, 0x22, 01, open
  from irp_summary: |
    Disk, Read, NULL, NULL, 2, 1, 0, 10, 30, 30
    0xff00, DeviceControl, 34, NULL, 1, 0, 1, NULL, NULL, NULL
  select seq from open_irps: |
    2
