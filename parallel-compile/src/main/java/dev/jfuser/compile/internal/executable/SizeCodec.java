package dev.jfuser.compile.internal.executable;

import dev.jfuser.compile.internal.encoding.Decoder;
import dev.jfuser.compile.internal.encoding.Encoder;
import dev.jfuser.ir.internal.graph.Requirement;
import dev.jfuser.ir.internal.size.Atom;
import dev.jfuser.ir.internal.size.Poly;
import java.util.ArrayList;
import java.util.HashMap;
import java.util.List;
import java.util.Map;

/**
 * Writes or reads size expressions. Each distinct one is written out once, and by its number from
 * then on. For one thread and one stream of bytes.
 */
public final class SizeCodec {
  private static final int NEW = -1;

  private final Map<Poly, Integer> written = new HashMap<>();
  private final List<Poly> read = new ArrayList<>();

  /** Writes an expression. */
  public void write(Encoder out, Poly size) {
    Integer number = written.get(size);
    out.number(number == null ? NEW : number);
    if (number != null) {
      return;
    }
    out.number(size.terms().size());
    for (Poly.Term term : size.terms()) {
      out.number(term.coefficient());
      out.number(term.atoms().size());
      for (Atom atom : term.atoms()) {
        out.flag(atom instanceof Atom.Symbol);
        switch (atom) {
          case Atom.Symbol symbol -> out.text(symbol.name());
          case Atom.Call call -> {
            out.text(call.kind().name());
            write(out, call.left());
            write(out, call.right());
          }
        }
      }
    }
    written.put(size, written.size());
  }

  /** Writes a shape, or any other list of expressions. */
  public void write(Encoder out, List<Poly> sizes) {
    out.number(sizes.size());
    for (Poly size : sizes) {
      write(out, size);
    }
  }

  /** Writes a requirement. */
  public void write(Encoder out, Requirement requirement) {
    out.text(requirement.kind().name());
    write(out, requirement.left());
    write(out, requirement.right());
    out.text(requirement.description());
  }

  /** Reads an expression. */
  public Poly size(Decoder in) {
    int number = in.integer();
    if (number != NEW) {
      return read.get(number);
    }
    Poly sum = Poly.ZERO;
    for (int terms = in.count(); terms > 0; terms--) {
      long coefficient = in.number();
      Atom[] atoms = new Atom[in.count()];
      for (int i = 0; i < atoms.length; i++) {
        atoms[i] =
            in.flag()
                ? new Atom.Symbol(in.text())
                : new Atom.Call(in.named(Atom.Kind.values()), size(in), size(in));
      }
      sum = sum.plus(new Poly.Term(coefficient, List.of(atoms)).toPoly());
    }
    read.add(sum);
    return sum;
  }

  /** Reads a list of expressions. */
  public List<Poly> sizes(Decoder in) {
    Poly[] sizes = new Poly[in.count()];
    for (int i = 0; i < sizes.length; i++) {
      sizes[i] = size(in);
    }
    return List.of(sizes);
  }

  /** Reads a requirement. */
  public Requirement requirement(Decoder in) {
    return new Requirement(in.named(Requirement.Kind.values()), size(in), size(in), in.text());
  }
}
