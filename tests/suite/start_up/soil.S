// Leaves a hart as reset or a boot loader may, and jumps to the image. Hart 0 first fills memory with a pattern.

    .globl soil
soil:
    csrr t0, mhartid
    lla t3, is_filled
    beqz t0, 2f
1:  lw t1, 0(t3)
    beqz t1, 1b
    j 4f
2:  li t0, 0x80008000       // Past the code and data of the tests.
    li t1, 0x80200000
    li t2, 0x01010101
3:  sw t2, 0(t0)
    addi t0, t0, 4
    bltu t0, t1, 3b
    li t0, 0x2000004        // Hart 1's software interrupt.
    sw t2, 0(t0)
    fence
    sw t2, 0(t3)

4:  li t0, -1
    .irp csr, mscratch,mepc,mtval,medeleg,mideleg,mie,mcounteren,scounteren,mcountinhibit,stvec,sscratch,pmpaddr0,pmpaddr6
    csrw \csr, t0
    .endr
    csrwi mip, 2
    csrwi mcause, 5
    csrwi pmpcfg0, 0x1f     // Entry 0 allows everything, and prevails over all others.
    li t0, 0x7e7922         // TSR, TW, TVM, MXR, SUM, MPRV, FS, MPP, SPP, SPIE and SIE.
    csrs mstatus, t0
    li t0, 0x7f
    csrw fcsr, t0
#if __riscv_xlen == 64
    li t0, 0x8000000000080100
    csrw satp, t0
#endif
    .irp n, 1,2,3,4,6,7,8,9,10,12,13,14,15,16,17,18,19,20,21,22,23,24,25,26,27,28,29,30,31
    li x\n, 0x5a5a5a5b
    .endr
    li t0, 0x80000000
    jr t0

    .balign 4
is_filled:
    .word 0
