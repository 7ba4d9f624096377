#include "textflag.h"

#define SCATTER $0x9e3779b1

// A shuffle that gathers the top bytes of four 32-bit lanes, and then SCATTER.
DATA fourLines<>+0(SB)/4, $0x0f0b0703
DATA fourLines<>+4(SB)/4, SCATTER
GLOBL fourLines<>(SB), RODATA|NOPTR, $8

#define LOAD_WEIGHTS \
	VMOVDQU ·weights+0(SB), Y8; \
	VMOVDQU ·weights+32(SB), Y9

#define LOAD_FOUR_LINES_CONSTANTS \
	VPBROADCASTD fourLines<>+0(SB), X10; \
	VPBROADCASTD fourLines<>+4(SB), X11

// LANES leaves in out the eight lanes of the line at offset(SI).
#define LANES(offset, out) \
	VPMADDWD offset(SI), Y8, out; \
	VPMADDWD (offset+32)(SI), Y9, Y4; \
	VPADDD   Y4, out, out

// INTERLEAVE halves the lanes of a and of b by adding them, and leaves both in a.
#define INTERLEAVE(low, high, a, b) \
	low    b, a, Y4; \
	high   b, a, a; \
	VPADDD Y4, a, a

// FOUR_SUMS leaves in AX the bytes of the four lines at SI.
#define FOUR_SUMS \
	LANES(0, Y0); \
	LANES(64, Y1); \
	LANES(128, Y2); \
	LANES(192, Y3); \
	INTERLEAVE(VPUNPCKLDQ, VPUNPCKHDQ, Y0, Y1); \
	INTERLEAVE(VPUNPCKLDQ, VPUNPCKHDQ, Y2, Y3); \
	INTERLEAVE(VPUNPCKLQDQ, VPUNPCKHQDQ, Y0, Y2); \
	VEXTRACTI128 $1, Y0, X1; \
	VPADDD       X1, X0, X0; \
	VPMULLD      X11, X0, X0; \
	VPSHUFB      X10, X0, X0; \
	VMOVD        X0, AX

// ONE_SUM leaves in AX the byte of the line at SI. Its factor is SCATTER as a signed number.
#define ONE_SUM \
	LANES(0, Y0); \
	VEXTRACTI128 $1, Y0, X1; \
	VPADDD       X1, X0, X0; \
	VPSHUFD      $0x4e, X0, X1; \
	VPADDD       X1, X0, X0; \
	VPSHUFD      $0xb1, X0, X1; \
	VPADDD       X1, X0, X0; \
	VMOVD        X0, AX; \
	IMUL3L       $-0x61c8864f, AX, AX; \
	SHRL         $24, AX

// func vectorSeal(mem, sums []byte)
TEXT ·vectorSeal(SB), NOSPLIT, $0-48
	MOVQ mem_base+0(FP), SI
	MOVQ sums_base+24(FP), DI
	MOVQ sums_len+32(FP), CX
	LOAD_WEIGHTS
	CMPQ CX, $4
	JB   rest
	LOAD_FOUR_LINES_CONSTANTS

four:
	FOUR_SUMS
	MOVL AX, (DI)
	ADDQ $256, SI
	ADDQ $4, DI
	SUBQ $4, CX
	CMPQ CX, $4
	JAE  four

rest:
	TESTQ CX, CX
	JZ    done

one:
	ONE_SUM
	MOVB AX, (DI)
	ADDQ $64, SI
	INCQ DI
	DECQ CX
	JNZ  one

done:
	VZEROUPPER
	RET

// func vectorFirstBad(mem, sums []byte) int
TEXT ·vectorFirstBad(SB), NOSPLIT, $0-56
	MOVQ mem_base+0(FP), SI
	MOVQ sums_base+24(FP), DI
	MOVQ sums_len+32(FP), CX
	XORL BX, BX               // the line that SI is at
	LOAD_WEIGHTS
	CMPQ CX, $4
	JB   rest
	LOAD_FOUR_LINES_CONSTANTS

four:
	FOUR_SUMS
	CMPL AX, (DI)(BX*1)
	JNE  one            // to see which of them it is
	ADDQ $256, SI
	ADDQ $4, BX
	SUBQ $4, CX
	CMPQ CX, $4
	JAE  four

rest:
	TESTQ CX, CX
	JZ    sound

one:
	ONE_SUM
	CMPB AX, (DI)(BX*1)
	JNE  done
	ADDQ $64, SI
	INCQ BX
	DECQ CX
	JNZ  one

sound:
	MOVQ $-1, BX

done:
	MOVQ BX, ret+48(FP)
	VZEROUPPER
	RET

// TOTAL leaves in out the sum of the four 64-bit words of y, whose lower half is x.
#define TOTAL(y, x, out) \
	VEXTRACTI128 $1, y, X4; \
	VPADDQ       X4, x, x; \
	VPSHUFD      $0x4e, x, X4; \
	VPADDQ       X4, x, x; \
	VMOVQ        x, out

// The loop multiplies by no line's number. Y1 is the running sum of the lines, and Y2 the
// sum of those sums, which counts line i end-i times. The result is (2*end+1)*Y1 - 2*Y2.
//
// func vectorPart(lines []byte, end uint64) uint64
TEXT ·vectorPart(SB), NOSPLIT, $0-40
	MOVQ  lines_base+0(FP), SI
	MOVQ  lines_len+8(FP), CX
	MOVQ  end+24(FP), DX
	LOAD_WEIGHTS
	VPXOR Y1, Y1, Y1
	VPXOR Y2, Y2, Y2
	SHRQ  $6, CX
	JZ    done

line:
	LANES(0, Y0)
	VPADDQ Y0, Y1, Y1
	VPADDQ Y1, Y2, Y2
	ADDQ   $64, SI
	DECQ   CX
	JNZ    line

done:
	TOTAL(Y1, X1, AX)
	TOTAL(Y2, X2, BX)
	LEAQ  1(DX)(DX*1), DX
	IMULQ DX, AX
	SUBQ  BX, AX
	SUBQ  BX, AX
	MOVQ  AX, ret+32(FP)
	VZEROUPPER
	RET
