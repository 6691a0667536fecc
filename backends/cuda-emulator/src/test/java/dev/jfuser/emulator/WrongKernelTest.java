package dev.jfuser.emulator;

import static org.assertj.core.api.Assertions.assertThat;

import org.bytedeco.cuda.cudart.CUmod_st;
import org.bytedeco.cuda.global.cudart;
import org.bytedeco.javacpp.BytePointer;
import org.jspecify.annotations.Nullable;
import org.junit.jupiter.api.AfterEach;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.CsvSource;
import org.junit.jupiter.params.provider.ValueSource;

/** Each kind of mistake in a kernel is reported, with its line. */
class WrongKernelTest {
  private final Rig rig = new Rig(DeviceProperties.of(90).withInstructionLimit(10_000));

  @AfterEach
  void close() {
    rig.close();
  }

  // 64 threads run the first column as line 3 and the second as line 4, on 256 unwritten bytes.
  @ParameterizedTest(name = "{1}: {3}")
  @CsvSource(
      delimiter = '|',
      textBlock =
          """
          ;                                   | st.global.u32 [%out+4], 0;           | 700 | thread 63: out-of-bounds global access of 4 bytes at offset 256
          ;                                   | st.global.u32 [%out+-4], 0;          | 700 | at offset -4 of the 256 bytes
          mov.b64 %d0, 0;                     | ld.u32 %r0, [%d0];                   | 700 | near no live allocation
          ;                                   | st.shared.u32 [%mine+3844], 0;       | 700 | thread 63: out-of-bounds shared access
          .shared .b32 a[2], b[2];            | st.shared.u32 [a+8], b;              | 700 | out-of-bounds shared access
          .local .b32 a[2];                   | st.local.u32 [a+8], 0;               | 700 | out-of-bounds local access
          ;                                   | ld.param.u32 %r0, [arg+8];           | 700 | out-of-bounds parameter access
          ;                                   | st.global.v2.u32 [%out], {0, 0};     | 716 | thread 1: misaligned
          ;                                   | st.shared.u32 [%mine+2], 0;          | 716 | misaligned
          st.global.u16 [%out], 0;            | ld.global.u32 %r0, [%out];           | 719 | unwritten global
          st.shared.u16 [%mine], 0;           | ld.shared.u32 %r0, [%mine];          | 719 | unwritten shared
          .local .b64 a; st.local.u32 [a], 0; | ld.local.u64 %d0, [a];               | 719 | unwritten local
          st.shared.u32 [%mine], 0;           | ld.shared.u32 %r0, [tile];           | 719 | no barrier orders this read after a write by thread 0
          ;                                   | st.shared.u32 [tile], %t;            | 719 | this write after a write by thread 0
          st.shared.u32 [%mine], 0; bar.warp.sync -1; | ld.shared.u32 %r0, [tile];   | 719 | thread 32: shared-memory race
          st.shared.u32 [%mine], 0; shfl.sync.idx.b32 %r0, 0, 0, 31, -1; | ld.shared.u32 %r0, [tile]; | 719 | thread 1: shared-memory race
          st.shared.u32 [%mine], 0; bar.sync 0; ld.shared.u32 %r0, [tile+128]; bar.warp.sync -1; | st.shared.u32 [%mine], 1; | 719 | this write after a read by thread 0
          st.shared.u32 [%mine], 0; bar.sync 0; red.shared.add.u32 [tile], 1; | ld.shared.u32 %r0, [tile]; | 719 | after an atomic
          setp.eq.u32 %p0, %t, 40; @%p0 ret;  | bar.sync 0;                          | 719 | only 63 of 64 threads reach this barrier
          setp.ge.u32 %p0, %t, 32; @!%p0 bar.sync 0; | @%p0 bar.sync 0;              | 719 | others wait at line 3
          setp.lt.u32 %p0, %t, 8;             | @%p0 bar.warp.sync -1; bar.sync 0;   | 719 | lanes 0xffffff00 never reach
          setp.lt.u32 %p0, %t, 8;             | @%p0 shfl.sync.bfly.b32 %r0, %t, 8, 31, -1; | 719 | reads lane 8, which does not take part
          ;                                   | vote.sync.any.pred %p0, %p1, 0xffff; | 719 | thread 16: the thread is not in its own member mask
          cp.async.ca.shared.global [%mine], [%out], 4, 0; cp.async.commit_group; cp.async.wait_group 1; | ld.shared.u32 %r0, [%mine]; | 719 | a cp.async that has not been waited for
          cp.async.ca.shared.global [%mine], [%out], 4, 0; cp.async.wait_group 0; bar.sync 0; | ld.shared.u32 %r0, [%mine]; | 719 | a cp.async that has not been waited for
          cp.async.ca.shared.global [%mine], [%out], 4, 0; cp.async.wait_all; | ld.shared.u32 %r0, [tile]; | 719 | this read after a write by thread 0
          cp.async.ca.shared.global [%mine], [%out], 4, 0; | ret;                    | 719 | is in flight
          ;                                   | cp.async.ca.shared.global [%mine], [%out], 4; | 719 | unwritten global
          ;                                   | cp.async.cg.shared.global [%mine], [%base], 16, 0; | 716 | thread 1: misaligned
          ;                                   | ldmatrix.sync.aligned.m8n8.x1.shared.b16 {%r0}, [%mine]; | 716 | thread 1: misaligned
          setp.eq.u32 %p0, %t, 9; @%p0 ret;   | ldmatrix.sync.aligned.m8n8.x1.shared.b16 {%r0}, [tile]; | 719 | only the lanes 0xfffffdff
          ;                                   | SPIN: bra SPIN;                      | 702 | still running after 10000 instructions
          ;                                   | trap;                                | 719 | trapped
          """)
  void failsWhenItRuns(String before, String wrong, int error, String message) {
    rig.breaks(
        rig.run(before + "\n" + wrong, 64, rig.allocate(256)),
        error,
        "kernel k, block 0: PTX line 4 `" + wrong + "`",
        message);
  }

  @ParameterizedTest(name = "{0}")
  @CsvSource(
      delimiter = '|',
      textBlock =
          """
          frobnicate.u32 %r0, %r1;       | unknown instruction
          add.sideways.s32 %r0, %r1, 1;  | modifier .sideways
          add.s32 %r0, %r1, 1, 2;        | too many operands
          add.s32 %r0, %r1;              | too few operands
          mov.b32 %r8, 0;                | is not declared
          bra NOWHERE;                   | is not declared
          call missing;                  | is not defined in this module
          ld.global.u32 %r0, [tile];     | another state space
          cp.async.cg.shared.global [%mine], [%out], 8; | a copy of 8 bytes
          mov.b32 %r0 1;                 | expected
          mov.b32 %r0, 0xg;              | bad number
          """)
  void failsWhenItLoads(String wrong, String message) {
    int result = cudart.cuModuleLoadData(new CUmod_st(), new BytePointer(Rig.kernel(wrong)));
    rig.breaks(result, cudart.CUDA_ERROR_INVALID_PTX, "PTX line 3 `" + wrong + "`", message);
    assertThat(rig.emulator.liveModules()).isZero();
  }

  // Two blocks of one thread: the first runs the first column, and the second the second.
  @ParameterizedTest(name = "{0} then {1}")
  @CsvSource(
      delimiter = '|',
      textBlock =
          """
          st.global.u32 [%out], 1          | st.global.u8 [%out+3], 1         | a write here, and a write
          st.global.u32 [%out], 1          | ld.global.u32 %r0, [%out]        | a read here, and a write
          ld.global.u32 %r0, [%out]        | st.global.u32 [%out], 1          | a write here, and a read
          ld.global.u32 %r0, [%out]        | red.global.add.u32 [%out], 1     | an atomic here, and a read
          st.global.u8 [%out], 1           | st.global.u8 [%out+1], 1         |
          ld.global.u32 %r0, [%out]        | ld.global.u32 %r0, [%out]        |
          red.global.add.u32 [%out], 1     | st.volatile.global.u32 [%out], 1 |
          """)
  void blocksRaceInGlobalMemory(String first, String second, @Nullable String message) {
    String body = "setp.eq.u32 %p0, %ctaid.x, 0; @%p0 " + first + "; @!%p0 " + second + ";";
    int result = rig.run(rig.function(rig.load(Rig.kernel(body)), "k"), 2, 1, rig.upload(0));
    if (message == null) {
      rig.succeeds(result);
    } else {
      rig.breaks(result, cudart.CUDA_ERROR_LAUNCH_FAILED, "block 1", "global-memory race", message);
    }
  }

  @ParameterizedTest
  @ValueSource(booleans = {false, true})
  void warpsRaceInGlobalMemoryUnlessABarrierOrdersThem(boolean ordered) {
    String body =
        "st.global.u32 [%out], 1;" + (ordered ? "bar.sync 0;" : "") + "ld.global.u32 %r0, [%base];";
    int result = rig.run(body, 64, rig.allocate(256));
    if (ordered) {
      rig.succeeds(result);
    } else {
      rig.breaks(result, cudart.CUDA_ERROR_LAUNCH_FAILED, "thread 32", "a write in another warp");
    }
  }

  @Test
  void aThreadDoesNotRaceWithItsOwnAtomic() {
    long out = rig.allocate(256);
    String body =
        "st.shared.u32 [%mine], 5; red.shared.add.u32 [%mine], 2; red.shared.add.u32 [%mine], 1;"
            + " ld.shared.u32 %r0, [%mine]; st.global.u32 [%out], %r0;";
    rig.succeeds(rig.run(body, 64, out));
    assertThat(rig.ints(out, 64)).containsOnly(8);
  }

  @Test
  void aBlockDoesNotInheritSharedMemory() {
    String body =
        "setp.eq.u32 %p0, %ctaid.x, 0; @%p0 st.shared.u32 [%mine], 1; ld.shared.u32 %r0, [%mine];";
    int result = rig.run(rig.function(rig.load(Rig.kernel(body)), "k"), 2, 32, 0L);
    rig.breaks(result, cudart.CUDA_ERROR_LAUNCH_FAILED, "block 1", "unwritten shared");
  }

  @Test
  void aDeviceCopyDoesNotMakeUnwrittenBytesWritten() {
    long source = rig.allocate(16);
    long target = rig.allocate(16);
    rig.succeeds(cudart.cuMemsetD8(source, (byte) 7, 13));
    rig.succeeds(cudart.cuMemcpyDtoD(target, source, 16));
    assertThat(rig.ints(target, 4)).containsExactly(0x07070707, 0x07070707, 0x07070707, 0xffffff07);
    rig.breaks(
        rig.run("ld.global.u32 %r0, [%out];", 4, target),
        cudart.CUDA_ERROR_LAUNCH_FAILED,
        "thread 3",
        "unwritten global");
  }
}
