package dev.jfuser.emulator;

import static org.assertj.core.api.Assertions.assertThat;

import java.util.stream.IntStream;
import org.bytedeco.cuda.cudart.CUtensorMap;
import org.bytedeco.cuda.global.cudart;
import org.bytedeco.javacpp.BytePointer;
import org.junit.jupiter.api.AfterEach;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.CsvSource;
import org.junit.jupiter.params.provider.ValueSource;

/** TMA loads of a tile of 8 rows by 32 columns from a tensor of 10 rows by 48 columns. */
class TensorCopyTest {
  private static final String KERNEL =
      """
      .version 8.8
      .target sm_90
      .address_size 64
      .visible .entry k(.param .align 64 .b8 map[128], .param .u64 out) {
        .reg .b32 %t, %r<3>; .reg .b64 %map, %out; .reg .pred %first, %done;
        .shared .align 1024 .b8 tile[1024]; .shared .align 8 .b64 full, empty;
        mov.u32 %t, %tid.x; setp.eq.u32 %first, %t, 0;
        mov.b64 %map, map; cvta.param.u64 %map, %map;
        ld.param.u64 %out, [out]; mad.wide.u32 %out, %t, 4, %out;
        mov.b32 %r0, tile; mad.lo.u32 %r0, %t, 4, %r0;
        @%first mbarrier.init.shared::cta.b64 [full], 1;
        @%first mbarrier.init.shared::cta.b64 [empty], 256;
        fence.proxy.async.shared::cta;
        bar.sync 0;
        mov.b32 %r2, 0;
      ROUND:
        @%first fence.proxy.async;
        @%first mbarrier.arrive.expect_tx.shared::cta.b64 _, [full], 1024;
        @%first cp.async.bulk.tensor.2d.shared::cluster.global.mbarrier::complete_tx::bytes [tile], [%map, {24, 4}], [full];
        { FULL: mbarrier.try_wait.parity.shared::cta.b64 %done, [full], %r2; @!%done bra FULL; }
        ld.shared.u32 %r1, [%r0];
        st.global.u32 [%out], %r1;
        mbarrier.arrive.shared::cta.b64 _, [empty];
        @%first mbarrier.try_wait.parity.shared::cta.b64 %done, [empty], %r2;
        add.s32 %r2, %r2, 1; setp.lt.u32 %done, %r2, 3; @%done bra ROUND;
      }
      """;

  private final Rig rig = new Rig();
  private final BytePointer storage = new BytePointer(256);
  private final long tensor = rig.iota(480);
  private final long out = rig.allocate(1024);

  @AfterEach
  void close() {
    storage.close();
    rig.close();
  }

  @ParameterizedTest
  @ValueSource(booleans = {false, true})
  void loadsATileAndFillsWhatIsOutsideWithZero(boolean swizzled) {
    rig.succeeds(encode(0, 2, tensor, 192, 32, swizzled ? cudart.CU_TENSOR_MAP_SWIZZLE_128B : 0));
    rig.succeeds(run(KERNEL));
    assertThat(rig.ints(out, 256))
        .containsExactly(
            IntStream.range(0, 256)
                .map(
                    i -> {
                      int row = 4 + i / 32;
                      int column = 24 + (i % 32 ^ (swizzled ? 4 * (i / 32) : 0));
                      return row < 10 && column < 48 ? 48 * row + column : 0;
                    })
                .toArray());
    assertThat(rig.emulator.counters().tensorCopies()).isEqualTo(3);
    assertThat(rig.emulator.counters().sectorsRead()).isEqualTo(3 * 6 * 3);
  }

  @ParameterizedTest(name = "{2}")
  @CsvSource(
      delimiter = '|',
      textBlock =
          """
          \\{ FULL.*             | bar.sync 0;      | this read after a tensor copy
          @%first mbarrier.try.* | ;                | this write after a read by thread 1
          @%first fence.proxy.*  | ;                | no fence.proxy.async orders this tensor copy
          full], 1024            | full], 2048      | phase never completes
          bar.sync 0             | ;                | shared-memory race
          \\{ FULL.*             | ret;             | still in flight
          tile], \\[             | tile+16], [      | misaligned
          24, 4                  | 25, 4            | not on a multiple of 16 bytes
          tile\\[1024            | tile[512         | out-of-bounds shared access
          """)
  void reportsAWrongKernel(String pattern, String replacement, String message) {
    rig.succeeds(encode(0, 2, tensor, 192, 32, 0));
    assertThat(run(KERNEL.replaceFirst(pattern, replacement))).isNotZero();
    assertThat(rig.emulator.brokenRules()).singleElement().asString().contains("PTX line", message);
  }

  @Test
  void theReadersMayFenceInsteadOfTheThreadThatCopies() {
    rig.succeeds(encode(0, 2, tensor, 192, 32, 0));
    String unfenced = KERNEL.replace("@%first fence.proxy.async;", "");
    rig.succeeds(run(unfenced.replace("st.global", "fence.proxy.async; st.global")));
    rig.breaks(
        run(unfenced.replace("ld.shared", "fence.proxy.async; ld.shared")),
        cudart.CUDA_ERROR_LAUNCH_FAILED,
        "no fence.proxy.async");
  }

  @Test
  void reportsADescriptorThatReachesPastItsAllocation() {
    rig.succeeds(encode(0, 2, tensor + 16, 192, 32, 0));
    rig.breaks(run(KERNEL), cudart.CUDA_ERROR_ILLEGAL_ADDRESS, "out-of-bounds global access");
  }

  @Test
  void refusesWrongDescriptors() {
    int invalid = cudart.CUDA_ERROR_INVALID_VALUE;
    rig.breaks(encode(8, 2, tensor, 192, 32, 0), invalid, "not aligned to 64");
    rig.breaks(encode(0, 6, tensor, 192, 32, 0), invalid, "rank 6");
    rig.breaks(encode(0, 2, tensor + 4, 192, 32, 0), invalid, "not aligned to 16");
    rig.breaks(encode(0, 2, tensor, 200, 32, 0), invalid, "stride 200");
    rig.breaks(encode(0, 2, tensor, 192, 260, 0), invalid, "box side 260");
    rig.breaks(encode(0, 2, tensor, 192, 6, 0), invalid, "24 bytes");
    rig.breaks(
        encode(0, 2, tensor, 192, 32, cudart.CU_TENSOR_MAP_SWIZZLE_64B),
        invalid,
        "wider than the swizzle");
  }

  private int encode(
      int misalignment, int rank, long start, long stride, int columns, int swizzle) {
    BytePointer address =
        new BytePointer() {
          {
            address = start;
          }
        };
    return cudart.cuTensorMapEncodeTiled(
        map(misalignment),
        cudart.CU_TENSOR_MAP_DATA_TYPE_INT32,
        rank,
        address,
        new long[] {48, 10},
        new long[] {stride},
        new int[] {columns, 8},
        new int[] {1, 1},
        0,
        swizzle,
        0,
        0);
  }

  private CUtensorMap map(int misalignment) {
    return new CUtensorMap() {
      {
        address = (storage.address() | 63) + 1 + misalignment;
      }
    };
  }

  private int run(String ptx) {
    return rig.run(rig.function(rig.load(ptx), "k"), 1, 256, map(0), out);
  }
}
