import it.unimi.dsi.law.graph.LayeredLabelPropagation;
import it.unimi.dsi.webgraph.ImmutableGraph;
import java.io.PrintWriter;

/** LawLlp BASENAME FILE: writes the seconds that LAW's LLP took, then each node's position. */
public class LawLlp {
    public static void main(String[] arguments) throws Exception {
        ImmutableGraph graph = ImmutableGraph.load(arguments[0]);
        long started = System.nanoTime();
        int[] positions = new LayeredLabelPropagation(graph, 0)
            .computePermutation(LayeredLabelPropagation.DEFAULT_GAMMAS, null);
        try (var out = new PrintWriter(arguments[1])) {
            out.println((System.nanoTime() - started) / 1e9);
            for (int position : positions) out.println(position);
        }
    }
}
