package dev.jfuser.emulator.internal.machine;

import dev.jfuser.emulator.internal.ptx.PtxOperand;
import dev.jfuser.emulator.internal.ptx.PtxType;
import java.util.List;
import java.util.Locale;
import java.util.Map;
import java.util.function.Consumer;
import java.util.function.Function;
import java.util.function.IntToDoubleFunction;

/** The tensor cores' instructions: {@code mma.sync} and {@code ldmatrix}. */
final class MatrixOps {
  private static final int ROW_BYTES = 16;

  /** The bits of an f32 that a tf32 has. */
  static final int TF32_BITS = 0xffffe000;

  private MatrixOps() {}

  /** A type of multiplicand, and the value of its bits. */
  private record Element(Fragments shape, int bits, IntToDoubleFunction value) {
    static Element named(String name) {
      return switch (name) {
        case "f16" -> new Element(Fragments.M16N8K16, 16, b -> Float.float16ToFloat((short) b));
        case "bf16" -> new Element(Fragments.M16N8K16, 16, b -> Float.intBitsToFloat(b << 16));
        case "tf32" -> new Element(Fragments.M16N8K8, 32, b -> Float.intBitsToFloat(b & TF32_BITS));
        case "s8" -> new Element(Fragments.M16N8K32, 8, b -> (byte) b);
        default -> new Element(Fragments.M16N8K32, 8, b -> b & 0xff);
      };
    }

    int perRegister() {
      return Integer.SIZE / bits;
    }

    double of(Warp warp, int[] registers, int lane, int i) {
      int word = (int) warp.rows[registers[i / perRegister()]][lane];
      return value.applyAsDouble(word >>> (i % perRegister() * bits));
    }
  }

  static void define(Map<String, Function<Site, Effect>> opcodes) {
    opcodes.put("mma", site -> multiply(site.require("sync").require("aligned")));
    opcodes.put("ldmatrix", site -> load(site.require("sync").require("aligned")));
  }

  /** Each element's products are summed exactly, or nearly so, and rounded once. */
  private static Effect multiply(Site site) {
    site.needsArchitecture(80);
    String shapeName = site.requireAny("m16n8k8", "m16n8k16", "m16n8k32");
    Fragments shape = Fragments.valueOf(shapeName.toUpperCase(Locale.ROOT));
    boolean integers = shape == Fragments.M16N8K32;
    String sumType = integers ? "s32" : "f32";
    site.require("row").require("col").require(sumType).require(sumType);
    String leftName = site.requireAny("f16", "bf16", "tf32", "s8", "u8");
    Element left = Element.named(leftName);
    Element right =
        Element.named(
            site.requireAny(integers ? new String[] {"s8", "u8"} : new String[] {leftName}));
    if (left.shape() != shape) {
      throw site.error("unknown instruction: ." + shapeName + " with ." + leftName);
    }
    int[] d = vector(site, 0, 4).stream().mapToInt(site::target).toArray();
    int[] a = sources(site, 1, 4, PtxType.B32);
    int[] b = sources(site, 2, 2, PtxType.B32);
    int[] c = sources(site, 3, 4, integers ? PtxType.S32 : PtxType.F32);
    return wholeWarp(
        site,
        warp -> {
          int k = shape.k;
          double[] rows = new double[Fragments.M * k];
          double[] columns = new double[Fragments.N * k];
          for (int lane = 0; lane < Warp.SIZE; lane++) {
            for (int i = 0; i < a.length * left.perRegister(); i++) {
              rows[shape.rowOfA(lane >> 2, i) * k + shape.columnOfA(lane % 4, i)] =
                  left.of(warp, a, lane, i);
            }
            for (int i = 0; i < b.length * right.perRegister(); i++) {
              columns[(lane >> 2) * k + shape.rowOfB(lane % 4, i)] = right.of(warp, b, lane, i);
            }
          }
          long[] results = new long[d.length];
          for (int lane = 0; lane < Warp.SIZE; lane++) {
            for (int i = 0; i < d.length; i++) {
              int row = Fragments.rowOfC(lane >> 2, i) * k;
              int column = Fragments.columnOfC(lane % 4, i) * k;
              int before = (int) warp.rows[c[i]][lane];
              double sum = integers ? before : (double) Float.intBitsToFloat(before);
              for (int depth = 0; depth < k; depth++) {
                sum += rows[row + depth] * columns[column + depth];
              }
              results[i] = integers ? (long) sum : Float.floatToIntBits((float) sum);
            }
            for (int i = 0; i < d.length; i++) {
              warp.rows[d[i]][lane] = results[i];
            }
          }
        });
  }

  /**
   * Lanes {@code 8j} to {@code 8j + 7} give the addresses of the rows of matrix {@code j}. Four
   * neighbouring lanes then receive one row, or with {@code .trans} one column, two elements each.
   */
  private static Effect load(Site site) {
    site.needsArchitecture(75);
    site.require("m8n8").require("b16");
    int matrices = site.requireAny("x1", "x2", "x4").charAt(1) - '0';
    boolean transposes = site.take("trans");
    site.requireAny("shared", "shared::cta");
    int[] targets = vector(site, 0, matrices).stream().mapToInt(site::target).toArray();
    Pointer pointer = site.pointer(1, StateSpace.SHARED);
    return wholeWarp(
        site,
        warp -> {
          SharedMemory shared = warp.block.shared;
          long[] starts = warp.block.addresses;
          for (int lane = 0; lane < 8 * matrices; lane++) {
            starts[lane] = LoadStore.aligned(pointer.of(warp, warp.focus(lane)), ROW_BYTES);
          }
          warp.block.traffic.countShared(starts, -1 >>> (Warp.SIZE - 8 * matrices), ROW_BYTES);
          for (int lane = 0; lane < Warp.SIZE; lane++) {
            int thread = warp.thread(warp.focus(lane));
            shared.proxies.access(thread);
            for (int matrix = 0; matrix < matrices; matrix++) {
              long pair = 0;
              for (int half = 0; half < 2; half++) {
                int line = lane / 4;
                int along = lane % 4 * 2 + half;
                long address =
                    starts[8 * matrix + (transposes ? along : line)]
                        + 2L * (transposes ? line : along);
                pair |= shared.cells.get(shared.checkRead(thread, address, 2), 2) << (16 * half);
              }
              warp.rows[targets[matrix]][lane] = pair;
            }
          }
        });
  }

  /** An {@code .aligned} instruction, which is undefined unless all 32 lanes execute it. */
  private static Effect wholeWarp(Site site, Consumer<Warp> action) {
    return new Collective(
        site.opcode(),
        site.program().slots.constant(-1),
        (_, _) -> 0,
        (warp, lanes, _) -> {
          if (lanes != -1) {
            throw warp.fault(
                Lanes.first(lanes),
                "only the lanes 0x" + Integer.toHexString(lanes) + " execute this instruction");
          }
          action.accept(warp);
        });
  }

  private static int[] sources(Site site, int operand, int length, PtxType type) {
    return vector(site, operand, length).stream().mapToInt(e -> site.source(e, type)).toArray();
  }

  private static List<PtxOperand> vector(Site site, int operand, int length) {
    List<PtxOperand> elements = site.elements(operand);
    if (elements.size() != length) {
      throw site.error("expected a vector of " + length + " registers");
    }
    return elements;
  }
}
