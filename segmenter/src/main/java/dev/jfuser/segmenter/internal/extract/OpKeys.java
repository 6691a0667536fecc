package dev.jfuser.segmenter.internal.extract;

import dev.jfuser.ir.internal.graph.Literal;
import dev.jfuser.ir.internal.graph.Op;
import dev.jfuser.ir.internal.size.Atom;
import dev.jfuser.ir.internal.size.Poly;
import java.util.List;

/** Writes primitives into a segment's key, in a form that no {@code toString} decides. */
final class OpKeys {
  private OpKeys() {}

  /** Appends text that is equal for two primitives exactly when they are equal. */
  static void append(StringBuilder key, Op op) {
    List<?> fields =
        switch (op) {
          case Op.Input o -> List.of("input", o.type(), o.shape());
          case Op.Scalar o -> List.of("scalar", o.value());
          case Op.SizeValue o -> List.of("size", o.size());
          case Op.Iota o -> List.of("iota", o.size());
          case Op.Random o -> List.of("random", o.ordinal(), o.shape());
          case Op.Unary o -> List.of("unary", o.op());
          case Op.Binary o -> List.of("binary", o.op());
          case Op.Where _ -> List.of("where");
          case Op.Cast o -> List.of("cast", o.type());
          case Op.BitCast o -> List.of("bitcast", o.type());
          case Op.Reduce o -> List.of("reduce", o.op(), o.axes());
          case Op.Scan o -> List.of("scan", o.op(), o.axis());
          case Op.Sort o -> List.of("sort", o.axis(), o.descending(), o.count());
          case Op.Matmul _ -> List.of("matmul");
          case Op.Scatter o -> List.of("scatter", o.op(), o.axis());
          case Op.Expand o -> List.of("expand", o.shape());
          case Op.Reshape o -> List.of("reshape", o.shape());
          case Op.Permute o -> List.of("permute", o.order());
          case Op.Slice o -> List.of("slice", o.axis(), o.start(), o.step(), o.size());
          case Op.Window o ->
              List.of("window", o.axis(), o.positions(), o.taps(), o.stride(), o.dilation());
          case Op.Pad o -> List.of("pad", o.axis(), o.before(), o.after(), o.value());
          case Op.Concat o -> List.of("concat", o.axis());
          case Op.Gather o -> List.of("gather", o.axis());
          case Op.Constant _, Op.Control _ ->
              throw new IllegalArgumentException("no segment holds " + op);
        };
    appendField(key, fields);
  }

  /** Appends a list, size, literal, enum constant, name, integer or boolean. */
  static void appendField(StringBuilder key, Object field) {
    switch (field) {
      case List<?> list -> {
        key.append('(');
        list.forEach(element -> appendField(key, element));
        key.append(')');
      }
      case Poly size -> appendField(key, size.terms());
      case Poly.Term term -> {
        key.append(term.coefficient());
        term.atoms().forEach(atom -> appendField(key.append('*'), atom));
      }
      case Atom.Symbol symbol -> key.append(symbol.name());
      case Atom.Call call -> appendField(key, List.of(call.kind(), call.left(), call.right()));
      case Literal literal -> key.append(literal.type().name()).append('#').append(literal.bits());
      case Enum<?> constant -> key.append(constant.name());
      default -> key.append(field);
    }
    key.append(' ');
  }
}
