package dev.jfuser.segmenter.internal.simplify;

import dev.jfuser.ir.internal.graph.DataSizes;
import dev.jfuser.ir.internal.graph.Graph;
import dev.jfuser.ir.internal.graph.Node;
import dev.jfuser.ir.internal.graph.Op;
import dev.jfuser.ir.internal.graph.Requirement;
import dev.jfuser.ir.internal.size.Poly;
import java.util.ArrayList;
import java.util.BitSet;
import java.util.Collections;
import java.util.HashSet;
import java.util.LinkedHashSet;
import java.util.List;
import java.util.Set;
import java.util.function.ToLongFunction;

/**
 * What a graph leaves to dispatch: for each axis that may or may not be broadcast, whether it
 * already has the size that it is expanded to. Immutable.
 */
public final class SizeQuestions {
  /** Whether {@code from} equals {@code to}. If not, it is 1. */
  public record Question(Poly from, Poly to) {
    private boolean uses(Set<String> names) {
      return !Collections.disjoint(from.symbols(), names)
          || !Collections.disjoint(to.symbols(), names);
    }
  }

  private final List<Question> questions;

  /** Those about sizes that come from data, which dispatch cannot answer. */
  private final List<Question> open = new ArrayList<>();

  /** The equalities that hold from the start of every call. */
  private final List<Question> required = new ArrayList<>();

  private SizeQuestions(Graph graph) {
    Set<String> fromData = DataSizes.of(graph).names();
    Set<Question> equalLater = new HashSet<>();
    for (Requirement requirement : graph.requirements()) {
      if (requirement.kind() == Requirement.Kind.EQUAL) {
        Question equality = new Question(requirement.left(), requirement.right());
        (equality.uses(fromData) ? equalLater : required).add(equality);
      }
    }
    Set<Question> asked = new LinkedHashSet<>();
    for (Node node : graph.nodes()) {
      for (int axis = 0; node.op() instanceof Op.Expand && axis < node.rank(); axis++) {
        Poly from = node.operand(0).shape().get(axis);
        Poly to = node.shape().get(axis);
        Question question = new Question(from, to);
        if (from.is(1) || from.equals(to)) {
          continue;
        }
        if (!question.uses(fromData)) {
          asked.add(question);
        } else if (!from.isConstant()
            && !equalLater.contains(question)
            && !equalLater.contains(new Question(to, from))) {
          open.add(question);
        }
      }
    }
    questions = List.copyOf(asked);
  }

  /** Collects the questions of a graph. */
  public static SizeQuestions of(Graph graph) {
    return new SizeQuestions(graph);
  }

  /** Returns the questions, each at the position of its answer. */
  public List<Question> questions() {
    return questions;
  }

  /** Returns the answers for one call, whose sizes meet the graph's requirements. */
  public BitSet answer(ToLongFunction<String> sizes) {
    BitSet equal = new BitSet();
    for (int i = 0; i < questions.size(); i++) {
      Question question = questions.get(i);
      equal.set(i, question.from.evaluate(sizes) == question.to.evaluate(sizes));
    }
    return equal;
  }

  /** Returns what holds in every call with these answers. */
  public SizeFacts facts(BitSet answers) {
    SizeFacts facts = new SizeFacts();
    for (int i = 0; i < questions.size(); i++) {
      Question question = questions.get(i);
      if (answers.get(i)) {
        facts.equate(question.to, question.from);
      } else {
        facts.repeat(question.from, question.to);
      }
    }
    required.forEach(equality -> facts.equate(equality.from, equality.to));
    open.forEach(question -> facts.leaveOpen(question.from, question.to));
    return facts;
  }
}
