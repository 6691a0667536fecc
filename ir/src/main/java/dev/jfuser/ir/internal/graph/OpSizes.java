package dev.jfuser.ir.internal.graph;

import dev.jfuser.ir.internal.size.Atom;
import dev.jfuser.ir.internal.size.Poly;
import java.util.HashMap;
import java.util.LinkedHashSet;
import java.util.List;
import java.util.Map;
import java.util.Set;
import java.util.function.UnaryOperator;

/** Rewrites the size expressions that a primitive holds. */
public final class OpSizes {
  private OpSizes() {}

  /** Returns the primitive with the function applied to each of its sizes. */
  public static Op map(Op op, UnaryOperator<Poly> sizes) {
    return switch (op) {
      case Op.Input o -> new Op.Input(o.name(), o.type(), map(o.shape(), sizes));
      case Op.SizeValue o -> new Op.SizeValue(sizes.apply(o.size()));
      case Op.Iota o -> new Op.Iota(sizes.apply(o.size()));
      case Op.Random o -> new Op.Random(o.ordinal(), map(o.shape(), sizes));
      case Op.Expand o -> new Op.Expand(map(o.shape(), sizes));
      case Op.Reshape o -> new Op.Reshape(map(o.shape(), sizes));
      case Op.Slice o ->
          new Op.Slice(o.axis(), sizes.apply(o.start()), o.step(), sizes.apply(o.size()));
      case Op.Pad o ->
          new Op.Pad(o.axis(), sizes.apply(o.before()), sizes.apply(o.after()), o.value());
      case Op.Sort o -> new Op.Sort(o.axis(), o.descending(), sizes.apply(o.count()));
      case Op.Window o ->
          new Op.Window(
              o.axis(),
              sizes.apply(o.positions()),
              sizes.apply(o.taps()),
              o.stride(),
              o.dilation());
      case Op.Nested o -> nested(o, sizes);
      case Op.Constant _,
          Op.ReadSize _,
          Op.Result _,
          Op.Scalar _,
          Op.Elementwise _,
          Op.Reduce _,
          Op.Scan _,
          Op.Matmul _,
          Op.Scatter _,
          Op.Permute _,
          Op.Concat _,
          Op.Gather _ ->
          op;
    };
  }

  /** Returns the named sizes that must have values before the primitive can run. */
  public static Set<String> names(Op op) {
    Set<String> names = new LinkedHashSet<>();
    if (op instanceof Op.Nested nested) {
      names.addAll(nested.decidingSize().symbols());
      nested.bodies().forEach(body -> names.addAll(body.outerSizes()));
      nested.defines().forEach(names::remove);
    } else {
      map(
          op,
          size -> {
            if (!size.isConstant()) {
              names.addAll(size.symbols());
            }
            return size;
          });
    }
    return names;
  }

  /** Only outer names are replaced: what holds of a name after a loop may not hold inside it. */
  private static Op nested(Op.Nested op, UnaryOperator<Poly> sizes) {
    Map<Atom, Poly> changed = new HashMap<>();
    for (String name : names(op)) {
      Poly size = sizes.apply(Poly.symbol(name));
      if (!size.equals(Poly.symbol(name))) {
        changed.put(new Atom.Symbol(name), size);
      }
    }
    return changed.isEmpty()
        ? op
        : new Cloner(size -> size.substitute(changed::get), name -> name, 0).op(op);
  }

  /** Returns the shape with the function applied to each of its sizes. */
  public static List<Poly> map(List<Poly> shape, UnaryOperator<Poly> sizes) {
    Poly[] mapped = new Poly[shape.size()];
    for (int i = 0; i < mapped.length; i++) {
      mapped[i] = sizes.apply(shape.get(i));
    }
    return List.of(mapped);
  }
}
