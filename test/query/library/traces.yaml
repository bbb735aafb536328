# main calls f, and then goes three times round a loop of two instructions.
traces:
  - |
    hvscope-lldb 1 pid=6 tid=7
    step 1700000000000000000 1000	64	e8fb0f0000	0	a.out	main	x
    step 1700000000000000001 2000	64	90	0	a.out	f	x
    step 1700000000000000002 2001	64	c3	1	a.out	f	x
    step 1700000000000000003 1005	64	ffc9	5	a.out	main	x
    step 1700000000000000004 1007	64	75fc	7	a.out	main	x
    step 1700000000000000005 1005	64	ffc9	5	a.out	main	x
    step 1700000000000000006 1007	64	75fc	7	a.out	main	x
    step 1700000000000000007 1005	64	ffc9	5	a.out	main	x
    step 1700000000000000008 1007	64	75fc	7	a.out	main	x
    step 1700000000000000009 1009	64	90	9	a.out	main	x
queries:
  select string_agg(hex(address), ' ' order by position) from instructions: |
    1000 2000 2001 1005 1007 1005 1007 1005 1007 1009
  select position, hex(address) from instructions_between(4, 6) order by 1: |
    4, 1007
    5, 1005
  select ts from timed_instructions where position = 9: |
    1700000000000000009
  select hex(address), executions from address_counts where executions > 1 order by 1: |
    1005, 3
    1007, 3
  select layer, units, distinct_units from htr_layers: |
    0, 10, 6
    1, 5, 3
    2, 3, 3
  select position, instructions, trips from htr_layer(2) order by 1: |
    0, 3, NULL
    3, 6, 3
    9, 1, NULL
  select hex(address), instructions, executions from htr_blocks where layer = 1 order by 1: |
    1000, 3, 1
    1005, 2, 3
    1009, 1, 1
  select symbol, symbol_offset, mnemonic, length, flow from code where address = 4096: |
    main, 0, call, 5, call
  select place, executions, total from hot_blocks: |
    main+0x5, 3, 6
    main, 1, 3
    main+0x9, 1, 1
  select place, instructions, executions, trips, total from hot_loops: |
    main+0x5, 2, 1, 3, 6
  select mnemonic, executions from instruction_mix: |
    dec, 3
    jne, 3
    nop, 2
    call, 1
    ret, 1
  select stack, inclusive, exclusive from call_tree: |
    main, 10, 8
    main;f, 2, 2
  select function, inclusive, exclusive from functions: |
    main, 10, 8
    f, 2, 2
