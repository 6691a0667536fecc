package dev.jfuser.cpu.internal.math;

import dev.jfuser.cpu.internal.llvm.LlvmBuilder;
import dev.jfuser.cpu.internal.llvm.LlvmMemory;
import dev.jfuser.cpu.internal.llvm.LlvmType;
import dev.jfuser.cpu.internal.llvm.LlvmValue;
import dev.jfuser.cpu.internal.llvm.Scalar;
import java.util.Arrays;
import java.util.List;

/** Calls the C library's f64 functions, one lane at a time. */
final class Libm {
  private Libm() {}

  /** Returns a function of vectors that are shaped alike, rounded to their type. */
  static LlvmValue apply(String function, LlvmValue... operands) {
    LlvmValue first = operands[0];
    LlvmBuilder code = first.code();
    LlvmType wide = Scalar.F64.times(first.lanes());
    int parts = LlvmValue.partCount(operands);
    LlvmValue[] arrays = new LlvmValue[operands.length];
    for (int i = 0; i < arrays.length; i++) {
      arrays[i] = code.stack(List.of(Libm.class, i), wide.bytes() * parts);
      LlvmMemory.store(LlvmMemory.run(arrays[i], wide, parts), operands[i].to(Scalar.F64));
    }
    code.loop(
        code.constant((long) wide.lanes() * parts),
        lane -> {
          LlvmValue[] arguments = new LlvmValue[arrays.length];
          Arrays.setAll(
              arguments, i -> LlvmMemory.load(arrays[i].at(Scalar.F64, lane), Scalar.F64));
          LlvmValue result = code.call(Scalar.F64.times(1), function, arguments);
          LlvmMemory.store(arrays[0].at(Scalar.F64, lane), result);
        });
    return LlvmMemory.load(LlvmMemory.run(arrays[0], wide, parts), wide).to(first.element());
  }
}
