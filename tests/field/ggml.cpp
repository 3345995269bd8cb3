// Multiplies two matrices with ggml's Vulkan back end, and checks the product.

#include <ggml-alloc.h>
#include <ggml-backend.h>
#include <ggml.h>

#include <cstdio>
#include <vector>

namespace {

constexpr int rows = 64;
constexpr int columns = 48;
constexpr int depth = 128;

// Small whole numbers keep the product exact, even where the back end computes with 16-bit floats.
std::vector<float> fill(ggml_tensor* tensor, int period) {
    std::vector<float> values(ggml_nelements(tensor));
    for (size_t i = 0; i < values.size(); ++i) values[i] = static_cast<float>(i % period) - 2;
    ggml_backend_tensor_set(tensor, values.data(), 0, ggml_nbytes(tensor));
    return values;
}

int countWrong(const std::vector<float>& a, const std::vector<float>& b, const std::vector<float>& product) {
    int wrong = 0;
    for (int column = 0; column < columns; ++column) {
        for (int row = 0; row < rows; ++row) {
            float sum = 0;
            for (int i = 0; i < depth; ++i) sum += a[row * depth + i] * b[column * depth + i];
            if (product[column * rows + row] != sum) ++wrong;
        }
    }
    return wrong;
}

}  // namespace

int main() {
    ggml_backend_load_all();
    ggml_backend_t backend = ggml_backend_init_by_name("Vulkan0", nullptr);
    if (backend == nullptr) {
        std::fputs("ggml has no Vulkan device\n", stderr);
        return 1;
    }

    ggml_context* context = ggml_init({3 * ggml_tensor_overhead() + ggml_graph_overhead(), nullptr, true});
    ggml_tensor* a = ggml_new_tensor_2d(context, GGML_TYPE_F32, depth, rows);
    ggml_tensor* b = ggml_new_tensor_2d(context, GGML_TYPE_F32, depth, columns);
    ggml_tensor* product = ggml_mul_mat(context, a, b);
    ggml_cgraph* graph = ggml_new_graph(context);
    ggml_build_forward_expand(graph, product);
    ggml_backend_buffer_t buffer = ggml_backend_alloc_ctx_tensors(context, backend);

    const std::vector<float> left = fill(a, 5);
    const std::vector<float> right = fill(b, 7);
    const ggml_status status = ggml_backend_graph_compute(backend, graph);
    std::vector<float> result(ggml_nelements(product));
    ggml_backend_tensor_get(product, result.data(), 0, ggml_nbytes(product));
    const int wrong = countWrong(left, right, result);
    std::printf("%d of %zu elements are wrong\n", wrong, result.size());

    ggml_backend_buffer_free(buffer);
    ggml_free(context);
    ggml_backend_free(backend);
    return status == GGML_STATUS_SUCCESS && wrong == 0 ? 0 : 1;
}
